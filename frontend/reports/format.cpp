#include "frontend/reports/format.h"

#include <algorithm>

#include <charconv>

#include <cmath>

#include "frontend/fault.h"
#include "frontend/syntax/calendar.h"
#include "frontend/syntax/text.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

constexpr int kWidestFormat = 244;

std::string without_leading_zero(std::string text) {
    const std::size_t sign = text.starts_with('-') ? 1 : 0;
    if (text.compare(sign, 2, "0.") == 0) text.erase(sign, 1);
    return text;
}

std::string with_commas(std::string text) {
    const std::size_t first = text.starts_with('-') ? 1 : 0;
    for (std::size_t at = std::min(text.find('.'), text.size()); at > first + 3;) text.insert(at -= 3, 1, ',');
    return text;
}

std::string scientific(double value, int decimals) { return fmt::format("{:.{}e}", value, std::max(decimals, 0)); }

/// As many digits as fit beside a sign and a point.
std::string general_format(double value, const Format& format) {
    if (value == 0) return "0";
    const int room = std::clamp(format.width - 2, 1, 17);
    const int wanted = format.decimals > 0 ? std::min(format.decimals, room) : room;
    const std::string rounded = scientific(value, wanted - 1);
    const int exponent = std::stoi(rounded.substr(rounded.find('e') + 1));
    if (exponent >= room || exponent < -5) {
        return scientific(value, std::min(wanted - 1, std::max(format.width - (std::abs(exponent) > 99 ? 8 : 7), 1)));
    }
    const int most = format.width > 19 ? format.width - 2 : room;
    std::string text = fmt::format("{:.{}f}", value, std::clamp(wanted - 1 - exponent, 0, most));
    if (text.find('.') != std::string::npos) {
        text.erase(text.find_last_not_of('0') + 1);
        if (text.ends_with('.')) text.pop_back();
    }
    return without_leading_zero(format.commas ? with_commas(text) : text);
}

std::string fixed_format(double value, const Format& format) {
    const std::string text = fmt::format("{:.{}f}", value == 0 ? 0 : value, format.decimals);
    const bool too_wide = std::abs(value) >= 1e7 && std::ssize(text) > std::max(format.width, 12);
    if (too_wide) return scientific(value, std::max(format.width - 7, 1));
    return format.commas ? with_commas(text) : text;
}

std::string date_format(double value, char unit) {
    const int per_year = unit == 'm' ? 12 : 4;
    const std::optional<CalendarDay> date = calendar_day(unit == 'd' ? value : first_day_of(value, per_year));
    if (!date) return general_format(value, {});
    if (unit == 'd') return fmt::format("{:02}{}{}", date->day, month_abbreviation(date->month), date->year);
    return fmt::format("{}{}{}", date->year, unit, (date->month - 1) * per_year / 12 + 1);
}

std::string missing_text(double value) {
    const int code = symbolic::missing_code(value);
    return code == 0 ? "." : std::string{'.', static_cast<char>('a' + code - 1)};
}

bool take_prefix(std::string_view& text, char c) {
    const bool found = text.starts_with(c);
    if (found) text.remove_prefix(1);
    return found;
}

bool take_count(std::string_view& text, int& count) {
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), count);
    text.remove_prefix(static_cast<std::size_t>(end - text.data()));
    return error == std::errc() && count >= 0 && count <= kWidestFormat;
}

}  // namespace

Format parse_format(std::string_view text) {
    std::string_view rest = trim(text);
    Format format;
    if (take_prefix(rest, '%')) {
        format.left = take_prefix(rest, '-');
        if (rest == "td" || rest == "d") return {.type = 'd', .left = format.left};
        if (rest == "tm" || rest == "tq") return {.type = rest[1], .width = 7, .left = format.left};
        if (rest == "ty" || rest == "tg") return format;
        format.zeros = take_prefix(rest, '0');
        if (take_count(rest, format.width) && format.width > 0) {
            if (rest == "s") return {.type = 's', .width = format.width, .left = format.left};
            if (take_prefix(rest, '.') && take_count(rest, format.decimals) && format.decimals < format.width) {
                format.commas = rest == "fc" || rest == "gc";
                format.type = rest.empty() ? ' ' : rest[0];
                if (format.commas || rest == "f" || rest == "g" || rest == "e") return format;
            }
        }
    }
    throw Fault(Rc::invalid_format, fmt::format("'{}' is not a format that jitfit knows", text), text,
                "Formats look like %9.0g, %10.3f, %12.0fc, %9.2e, %20s and %td.");
}

std::string format_number(double value, const Format& format) {
    std::string text;
    if (!std::isfinite(value)) {
        text = missing_text(value);
    } else if (format.type == 'f') {
        text = fixed_format(value, format);
    } else if (format.type == 'e') {
        text = scientific(value, format.decimals > 0 ? format.decimals : format.width - 7);
    } else {
        text = format.type == 'd' || format.type == 'm' || format.type == 'q' ? date_format(value, format.type)
                                                                              : general_format(value, format);
    }
    const auto width = static_cast<std::size_t>(format.width);
    if (format.zeros && std::isfinite(value) && text.size() < width) {
        text.insert(text.starts_with('-') ? 1 : 0, width - text.size(), '0');
    }
    return format.left ? pad_right(text, width) : pad_left(text, width);
}

Format parse_numeric_format(std::string_view text) {
    const Format format = parse_format(text);
    if (format.type < 'e' || format.type > 'g') fail_at(text, Rc::invalid_format, "a numeric format is needed here");
    return format;
}

std::string brief_number(double value) { return std::string(trim(format_number(value))); }

std::string exact_number(double value) {
    if (!std::isfinite(value)) return missing_text(value);
    return value == 0 ? "0" : without_leading_zero(fmt::format("{}", value));
}

std::string pad_left(std::string_view text, std::size_t width) {
    return std::string(width - std::min(width, display_width(text)), ' ').append(text);
}

std::string pad_right(std::string_view text, std::size_t width) {
    return std::string(text).append(width - std::min(width, display_width(text)), ' ');
}

std::string shorten(std::string_view name, std::size_t width) {
    if (display_width(name) <= width || width < 3) return std::string(name);
    std::size_t head = 0, tail = name.size() - 1;
    while (display_width(name.substr(0, head + 1)) <= width - 2) ++head;
    while (display_width(name.substr(tail)) == 0) --tail;
    return fmt::format("{}~{}", name.substr(0, head), name.substr(tail));
}

}  // namespace jitfit::frontend
