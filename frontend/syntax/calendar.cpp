#include "frontend/syntax/calendar.h"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "frontend/fault.h"
#include "frontend/syntax/text.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

constexpr std::chrono::sys_days kFirstDay = std::chrono::year(1960) / 1 / 1;

/// The runs of digits and the runs of letters.
std::vector<std::string> date_pieces(std::string_view text) {
    std::vector<std::string> pieces;
    int last_kind = 0;
    for (const char c : lowercase(text)) {
        const int kind = is_digit(c) ? 1 : c >= 'a' && c <= 'z' ? 2 : 0;
        if (kind != 0 && kind != last_kind) pieces.emplace_back();
        if (kind != 0) pieces.back() += c;
        last_kind = kind;
    }
    return pieces;
}

double piece_number(std::string_view piece) { return parse_number(piece).value_or(symbolic::missing()); }

double month_number(std::string_view piece) {
    for (int month = 1; month <= 12; ++month) {
        if (piece.starts_with(month_abbreviation(month))) return month;
    }
    return piece_number(piece);
}

}  // namespace

std::string_view month_abbreviation(int month) {
    return std::string_view("janfebmaraprmayjunjulaugsepoctnovdec").substr(3 * static_cast<std::size_t>(month - 1), 3);
}

std::optional<CalendarDay> calendar_day(double days) {
    if (!(days >= day_number(100, 1, 1) && days < day_number(9999, 12, 31) + 1)) return std::nullopt;
    const std::chrono::year_month_day date(kFirstDay + std::chrono::days(static_cast<int>(std::floor(days))));
    return CalendarDay{static_cast<int>(date.year()), static_cast<int>(static_cast<unsigned>(date.month())),
                       static_cast<int>(static_cast<unsigned>(date.day()))};
}

double day_number(double year, double month, double day) {
    if (!(month >= 1 && month <= 12 && day >= 1 && day <= 31 && year >= 100 && year <= 9999))
        return symbolic::missing();
    const auto date = std::chrono::year(static_cast<int>(year)) / static_cast<int>(month) / static_cast<int>(day);
    return date.ok() ? static_cast<double>((std::chrono::sys_days(date) - kFirstDay).count()) : symbolic::missing();
}

double read_day(std::string_view text, std::string_view order) {
    if (!std::ranges::is_permutation(order, std::string_view("YMD"))) {
        fail(Rc::syntax, "the order of a date must be the letters Y, M and D, not '{}'", order);
    }
    std::vector<std::string> pieces = date_pieces(text);
    if (pieces.size() == 1 && pieces[0].size() == 8) {
        std::string_view digits = trim(text);
        pieces.clear();
        for (const char part : order)
            digits.remove_prefix(pieces.emplace_back(digits.substr(0, part == 'Y' ? 4 : 2)).size());
    }
    if (pieces.size() != 3) return symbolic::missing();
    return day_number(piece_number(pieces[order.find('Y')]), month_number(pieces[order.find('M')]),
                      piece_number(pieces[order.find('D')]));
}

double period_number(double year, double number, int per_year) {
    const bool valid = number >= 1 && number <= per_year && year >= 100 && year <= 9999;
    return valid ? (std::trunc(year) - 1960) * per_year + std::trunc(number) - 1 : symbolic::missing();
}

double read_period(std::string_view text, int per_year) {
    const std::vector<std::string> pieces = date_pieces(text);
    if (pieces.size() < 2 || pieces.size() > 3) return symbolic::missing();
    return period_number(piece_number(pieces.front()), piece_number(pieces.back()), per_year);
}

double period_of_day(double days, int per_year) {
    const std::optional<CalendarDay> date = calendar_day(days);
    return date ? period_number(date->year, std::floor((date->month - 1) * per_year / 12.0) + 1, per_year)
                : symbolic::missing();
}

double first_day_of(double period, int per_year) {
    const double years = std::floor(period / per_year);
    return day_number(1960 + years, (std::floor(period) - years * per_year) * 12 / per_year + 1, 1);
}

}  // namespace jitfit::frontend
