// Writing files. A file appears whole or not at all, and a failure leaves an older file as it was.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/data/table.h"

namespace jitfit::data {

/// Takes the bytes of a file in order. Small pieces are cheap.
using Sink = std::function<void(std::string_view bytes)>;

/// Writes what `produce` gives to the sink. An existing file is Rc::file_exists unless `replace` is set; a replaced
/// file keeps its permissions, and a symbolic link keeps pointing at it.
void write_file(const std::string& path, bool replace, const std::function<void(const Sink&)>& produce);
void write_file(const std::string& path, bool replace, std::string_view content);

/// A cell of text for a delimited file: quoted where needed, and with an apostrophe before it if a spreadsheet would
/// take it for a formula.
std::string delimited_text(std::string_view text, char delimiter = ',');

}  // namespace jitfit::data
