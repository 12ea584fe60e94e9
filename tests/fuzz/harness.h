// What the fuzz targets share. Before any input runs, the process is confined to its working folder.
#pragma once

#include <chrono>
#include <string>
#include <string_view>

#include "frontend/session/state.h"

namespace jitfit::fuzz {

/// Each target defines it.
void try_input(std::string_view input);

/// A session for one input. It interrupts work that is long or large, as an endless loop rightly is.
class Trial {
public:
    Trial();

    /// False if they were refused. Aborts on an internal error, which no input may cause.
    bool run(std::string_view commands);
    /// Eight rows of y, x, g, t and the string s.
    void add_data();

    frontend::State state;

private:
    std::chrono::steady_clock::time_point deadline_;
};

/// Writes a file in the working folder, and gives its name.
std::string input_file(std::string_view contents, std::string_view extension);

}  // namespace jitfit::fuzz
