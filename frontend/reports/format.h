// Stata's display formats.
#pragma once

#include <string>
#include <string_view>

namespace jitfit::frontend {

/// %9.0g, %10.3f, %12.0fc, %-9.2e, %09.2f, %20s, %td.
struct Format {
    /// 'g', 'f', 'e', 's', or 'd', 'm' or 'q' for a day, a month or a quarter.
    char type = 'g';
    int width = 9;
    int decimals = 0;
    bool left = false;
    bool zeros = false;
    bool commas = false;
};

/// Throws Rc::invalid_format.
Format parse_format(std::string_view text);
/// The same, but not of strings or dates.
Format parse_numeric_format(std::string_view text);

/// Padded to the width. A missing value is `.` or `.a`.
std::string format_number(double value, const Format& format);
inline std::string format_number(double value, std::string_view format = "%9.0g") {
    return format_number(value, parse_format(format));
}

/// The same in the usual format, without the padding.
std::string brief_number(double value);

/// The shortest text that reads back as the same double, in Stata's style (.5, not 0.5), as macros hold numbers.
std::string exact_number(double value);

/// To a width in characters. Longer text is left whole.
std::string pad_left(std::string_view text, std::size_t width);
std::string pad_right(std::string_view text, std::size_t width);
/// Cut to a width, as Stata cuts names: displacem~t.
std::string shorten(std::string_view name, std::size_t width);

}  // namespace jitfit::frontend
