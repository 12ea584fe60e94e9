#include "frontend/data/dates.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>

#include "frontend/data/numbers.h"

namespace jitfit::data {
namespace {

constexpr std::chrono::sys_days kStataEpoch = std::chrono::year(1960) / 1 / 1;

/// A number of up to four digits, or the name of a month.
struct DatePart {
    int value = 0;
    std::size_t digits = 0;
    bool is_name = false;

    bool is_small() const { return digits == 1 || digits == 2; }
};

class DateScanner {
public:
    explicit DateScanner(std::string_view text) : rest_(text) {}

    std::optional<Date> scan() {
        const DatePart first = part();
        const std::string_view separator = span_of(" ,./-");
        const DatePart second = part();
        const bool has_name = first.is_name || second.is_name;
        if (span_of(" ,./-") != separator && !has_name) return {};
        if (!has_name && separator != "/" && separator != "-" && separator != ".") return {};
        const DatePart third = part();

        Date date;
        if (first.digits == 4 && third.is_small()) {
            date.day_first = date.month_first = day_number(first.value, second, third);
        } else if (third.digits == 4 || third.digits == 2) {
            // Without a full year or a month's name, 1.2.10 is as likely a version and 10-11-12 a code.
            const bool is_padded = first.digits == 2 && second.digits == 2;
            date.has_short_year = third.digits == 2;
            if (date.has_short_year && !has_name && separator != "/" && !(separator == "." && is_padded)) return {};
            const int year = third.value + (!date.has_short_year ? 0 : third.value < 69 ? 2000 : 1900);
            date.day_first = day_number(year, second, first);
            date.month_first = day_number(year, first, second);
            // Those who write dots put the day first.
            if (has_name || separator == ".") {
                date.day_first = date.month_first = first.is_name ? date.month_first : date.day_first;
            }
        }
        if (!date.day_first && !date.month_first) return {};
        if (!rest_.empty() && !scan_time(date.milliseconds)) return {};
        return date;
    }

private:
    static std::optional<double> day_number(int year, DatePart month, DatePart day) {
        namespace chrono = std::chrono;
        if (!day.is_small() || (!month.is_small() && !month.is_name)) return {};
        const chrono::year_month_day date = chrono::year(year) / month.value / day.value;
        if (!date.ok()) return {};
        return static_cast<double>((chrono::sys_days(date) - kStataEpoch).count());
    }

    std::string_view span_of(std::string_view characters) {
        const std::string_view span = rest_.substr(0, rest_.find_first_not_of(characters));
        rest_.remove_prefix(span.size());
        return span;
    }

    bool comes(std::string_view word) {
        if (!equals_ignoring_case(rest_.substr(0, word.size()), word)) return false;
        rest_.remove_prefix(word.size());
        return true;
    }

    DatePart number(std::size_t most_digits) {
        DatePart result;
        for (; result.digits < most_digits && !rest_.empty() && is_ascii_digit(rest_[0]); rest_.remove_prefix(1)) {
            result = {10 * result.value + (rest_[0] - '0'), result.digits + 1};
        }
        return result;
    }

    DatePart part() {
        static constexpr std::array<std::string_view, 12> kMonths = {"january",   "february", "march",    "april",
                                                                     "may",       "june",     "july",     "august",
                                                                     "september", "october",  "november", "december"};
        if (rest_.empty() || is_ascii_digit(rest_[0])) return number(4);
        for (int month = 0; month < 12; ++month) {
            const std::string_view name = kMonths[month];
            if (comes(name) || (month == 8 && comes("sept")) || comes(name.substr(0, 3))) return {month + 1, 0, true};
        }
        return {};
    }

    bool scan_time(double& milliseconds) {
        if (span_of("T ,").empty()) return false;
        DatePart hour = number(2);
        const DatePart minute = comes(":") ? number(2) : DatePart();
        const DatePart second = comes(":") ? number(2) : DatePart{0, 2};
        if (hour.digits == 0 || minute.digits != 2 || second.digits != 2) return false;
        double fraction = 0;
        if (comes(".") || comes(",")) {
            const DatePart digits = number(9);
            fraction = digits.value * 1000.0 / std::pow(10.0, static_cast<double>(digits.digits));
        }
        span_of(" ");
        if (const bool is_afternoon = comes("pm"); is_afternoon || comes("am")) {
            if (hour.value > 12) return false;
            hour.value = hour.value % 12 + (is_afternoon ? 12 : 0);
        }
        const int minutes = 60 * hour.value + minute.value - offset_minutes();
        milliseconds = 1000.0 * (60 * minutes + second.value) + fraction;
        return rest_.empty() && hour.value < 24 && minute.value < 60 && second.value < 61;
    }

    int offset_minutes() {
        span_of(" ");
        if (comes("z") || comes("utc") || comes("gmt")) span_of(" ");
        const int sign = comes("+") ? 1 : comes("-") ? -1 : 0;
        if (sign == 0) return 0;
        const int hours = number(2).value;
        comes(":");
        return sign * (60 * hours + number(2).value);
    }

    std::string_view rest_;
};

}  // namespace

std::optional<Date> parse_date(std::string_view cell) {
    cell = trim_spaces(cell);
    if (cell.size() < 6 || std::ranges::none_of(cell, is_ascii_digit)) return {};
    return DateScanner(cell).scan();
}

double time_unit(std::string_view format) {
    format.remove_prefix(std::min(format.find_first_not_of("%-"), format.size()));
    return format.starts_with("td") || format.starts_with('d') ? kMillisecondsPerDay : format.starts_with("tc") ? 1 : 0;
}

std::string iso_time(double milliseconds, bool with_clock) {
    namespace chrono = std::chrono;
    const auto moment = kStataEpoch + chrono::milliseconds(std::llround(milliseconds));
    const chrono::sys_days day = chrono::floor<chrono::days>(moment);
    const chrono::year_month_day date(day);
    std::string text = fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()),
                                   static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
    if (!with_clock) return text;
    const chrono::hh_mm_ss clock(moment - day);
    text += fmt::format(" {:02}:{:02}:{:02}", clock.hours().count(), clock.minutes().count(), clock.seconds().count());
    return clock.subseconds().count() == 0 ? text : fmt::format("{}.{:03}", text, clock.subseconds().count());
}

}  // namespace jitfit::data
