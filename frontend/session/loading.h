// Loads the data that a session starts with: several files, a shard's share, and only the columns that are needed.
#pragma once

#include <functional>
#include <span>
#include <string>

#include "frontend/data/read.h"
#include "frontend/session/state.h"

namespace jitfit::frontend {

/// Reads files, or a shard's share of them, with progress, and notes how they were understood.
data::Table read_files(State& state, std::span<const std::string> paths, data::ReadOptions options);

/// Puts them in place of the data. `commands` are all that will be run, or empty if that is not known.
void load_files(State& state, std::span<const std::string> paths, std::string_view commands);

/// Whether a script could use the column of a given name. Empty unless that is certain from its text.
std::function<bool(std::string_view name)> columns_used_by(std::string_view commands);

}  // namespace jitfit::frontend
