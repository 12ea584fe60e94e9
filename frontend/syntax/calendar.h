// Stata's days and longer periods, all counted from the start of 1960. What is no date is missing.
#pragma once

#include <optional>
#include <string_view>

namespace jitfit::frontend {

struct CalendarDay {
    int year = 0;
    int month = 0;
    int day = 0;
};

std::optional<CalendarDay> calendar_day(double days);
double day_number(double year, double month, double day);

/// Reads 31jan2024, 2024-01-31 or 20240131, whose parts stand in the `order` of the letters Y, M and D.
double read_day(std::string_view text, std::string_view order);

/// Month or quarter `number`, from 1, of a year that has `per_year` of them.
double period_number(double year, double number, int per_year);
/// Reads 2024m1 or 2024q1.
double read_period(std::string_view text, int per_year);
double period_of_day(double days, int per_year);
double first_day_of(double period, int per_year);

/// "jan" for 1.
std::string_view month_abbreviation(int month);

}  // namespace jitfit::frontend
