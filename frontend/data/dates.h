// Dates and times in text, as Stata counts them: days or milliseconds from the start of 1960.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace jitfit::data {

inline constexpr double kMillisecondsPerDay = 86'400'000;

struct Date {
    /// The day if the text is read day first, and month first. One that admits a single reading, such as 2024-01-02 or
    /// 2jan2024, has it as both.
    std::optional<double> day_first;
    std::optional<double> month_first;
    /// Since midnight, in UTC if the text names an offset; so it may be negative.
    double milliseconds = 0;
    bool has_short_year = false;
};

std::optional<Date> parse_date(std::string_view cell);

/// The milliseconds in one unit of a column with this display format: a day for %td, 1 for %tc, and else 0.
double time_unit(std::string_view format);

/// A time in the years 100 to 9999 as 2024-01-31, followed by 13:05:00 or 13:05:00.250 if `with_clock`.
std::string iso_time(double milliseconds, bool with_clock);

}  // namespace jitfit::data
