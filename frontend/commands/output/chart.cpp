#include "frontend/commands/output/chart.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <chrono>

#include "frontend/data/encoding.h"
#include "frontend/reports/grid.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr std::string_view kInk = "#222";
constexpr std::string_view kFaintInk = "#666";
/// The mean width of a character, as a share of the font's size.
constexpr double kCharacterWidth = 0.54;
constexpr double kSmallFont = 12;
constexpr double kLegendRow = 18;
constexpr int kDensityCell = 3;
constexpr int kDensityShades = 7;
constexpr double kBandOpacity = 0.2;
/// Keeps differences of coordinates finite.
constexpr double kLargestDrawn = 1e300;

double text_width(std::string_view text, double size) {
    return static_cast<double>(display_width(text)) * size * kCharacterWidth;
}

/// Text that is too long for `room` ends in an ellipsis.
std::string svg_text(double x, double y, std::string text, double size, double room, std::string_view attributes = {}) {
    if (text_width(text, size) > room) {
        const auto characters = static_cast<std::size_t>(std::max(room / (size * kCharacterWidth), 2.0));
        text = std::string(data::first_characters(text, characters - 1)) + "\u2026";
    }
    return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" font-size="{}"{}>{}</text>)", x, y, size, attributes,
                       escape_markup(text)) +
           "\n";
}

double shade_opacity(int shade) { return 0.2 + 0.8 * std::pow(static_cast<double>(shade) / (kDensityShades - 1), 1.5); }

void add_margins(Axis& axis) {
    if (!(axis.low <= axis.high)) axis.low = axis.high = 1;
    const double low = axis.straight(axis.low);
    const double high = axis.straight(axis.high);
    const double size = std::max(std::abs(low), std::abs(high));
    const double margin = high - low > std::max(1e-13 * size, 1e-300) ? 0.04 * (high - low)
                          : size > 1e-290                             ? 0.1 * size
                                                                      : 1;
    axis.low = std::max(axis.curved(low - margin), axis.logarithmic ? 1e-310 : -HUGE_VAL);
    axis.high = std::min(axis.curved(high + margin), 2 * kLargestDrawn);
}

/// 1, 2 or 5 times a power of ten.
double round_step(double least) {
    const double power = std::pow(10, std::floor(std::log10(least)));
    for (const double factor : {1, 2, 5}) {
        if (factor * power >= least) return factor * power;
    }
    return 10 * power;
}

std::vector<double> multiples_within(double low, double high, double step) {
    std::vector<double> values;
    const double first = std::ceil(low / step);
    for (int i = 0; i < 100 && (first + i) * step <= high; ++i) values.push_back((first + i) * step + 0.0);
    return values;
}

std::string superscript(int exponent) {
    constexpr std::array<std::string_view, 10> kDigits{"\u2070", "\u00b9", "\u00b2", "\u00b3", "\u2074",
                                                       "\u2075", "\u2076", "\u2077", "\u2078", "\u2079"};
    std::string text;
    for (const char c : std::to_string(exponent)) text += c == '-' ? "\u207b" : kDigits[c - '0'];
    return text;
}

/// With the digits that tell ticks `step` apart. `largest` decides the notation for the whole axis.
std::string tick_label(double value, double step, double largest) {
    if (value == 0) return "0";
    const std::string sign = value < 0 ? "\u2212" : "";
    const auto place = [](double x) { return static_cast<int>(std::floor(std::log10(x) + 1e-9)); };
    if (largest >= 1e-3 && largest < 1e7)
        return sign + fmt::format("{:.{}f}", std::abs(value), std::max(0, -place(step)));
    const int exponent = place(largest);
    const std::string digits =
        fmt::format("{:.{}f}", std::abs(value) / std::pow(10, exponent), std::max(0, exponent - place(step)));
    return sign + (digits == "1" ? "" : digits + "\u00d7") + "10" + superscript(exponent);
}

std::vector<double> logarithmic_ticks(const Axis& axis, double most) {
    const double low = std::log10(axis.low);
    const double high = std::log10(axis.high);
    const bool roomy = 3 * (high - low) <= most + 1;
    std::vector<double> values;
    for (const double exponent :
         multiples_within(std::floor(low), high, std::max(1.0, round_step((high - low) / most)))) {
        for (const double factor : {1, 2, 5}) {
            const double value = factor * std::pow(10, exponent);
            if ((roomy || factor == 1) && value >= axis.low && value <= axis.high) values.push_back(value);
        }
    }
    return values;
}

/// The first days of some months, with their labels; none if the range is too short or too long for that.
std::vector<std::pair<double, std::string>> month_ticks(const Axis& axis, double most) {
    constexpr double kMonthDays = 30.436875;
    if (axis.high - axis.low < 3 * kMonthDays || axis.low < -700'000 || axis.high > 2'900'000) return {};
    const double least = (axis.high - axis.low) / kMonthDays / most;
    const double step = least <= 1 ? 1 : least <= 3 ? 3 : least <= 6 ? 6 : 12 * std::max(1.0, round_step(least / 12));
    const std::chrono::sys_days epoch = std::chrono::year(1960) / 1 / 1;
    std::vector<std::pair<double, std::string>> ticks;
    for (const double months :
         multiples_within(1960 * 12 + axis.low / kMonthDays - 1, 1960 * 12 + axis.high / kMonthDays + 1, step)) {
        const int year = static_cast<int>(months) / 12;
        const int month = static_cast<int>(months) % 12 + 1;
        const auto day =
            static_cast<double>((std::chrono::sys_days(std::chrono::year(year) / month / 1) - epoch).count());
        if (day >= axis.low && day <= axis.high)
            ticks.emplace_back(day, step >= 12 ? std::to_string(year) : fmt::format("{}-{:02}", year, month));
    }
    return ticks;
}

std::string pen_attributes(const Pen& pen) {
    return fmt::format(R"(fill="none" stroke="{}" stroke-width="{}" stroke-linejoin="round"{})", pen.colour, pen.width,
                       pen.dashed ? R"( stroke-dasharray="5 4")" : "");
}

/// 22 wide, about the height `y`.
std::string legend_mark(const LegendEntry& entry, double x, double y) {
    using enum LegendEntry::Mark;
    const auto box = [&](double left, double width, double opacity) {
        return fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{}" height="10" fill="{}" fill-opacity="{:.2f}"/>)",
                           left, y - 5, width, entry.colour, opacity);
    };
    if (entry.mark == band) return box(x, 22, kBandOpacity);
    std::string mark;
    if (entry.mark == shades) {
        for (int shade = 0; shade < kDensityShades; shade += 2)
            mark += box(x + 2.75 * shade, 5.5, shade_opacity(shade));
        return mark;
    }
    if (entry.mark != point) {
        const Pen pen{entry.colour, entry.mark == dashes ? 1 : 1.8, entry.mark == dashes};
        mark += fmt::format(R"(<path d="M{:.1f} {:.1f}h22" {}/>)", x, y, pen_attributes(pen));
    }
    if (entry.mark == point || entry.mark == point_and_line)
        mark += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="3.2" fill="{}"/>)", x + 11, y, entry.colour);
    return mark;
}

}  // namespace

void Axis::cover(double value) {
    if (!(std::abs(value) < kLargestDrawn) || (logarithmic && value <= 0)) return;
    low = std::min(low, value);
    high = std::max(high, value);
}

std::vector<Chart::Tick> Chart::ticks_of(const Axis& axis, double room) {
    const double most = std::max(room, 3.0);
    std::vector<Tick> ticks;
    if (axis.logarithmic) {
        for (const double value : logarithmic_ticks(axis, most))
            ticks.push_back({value, tick_label(value, value, value)});
    } else if (axis.dates) {
        for (auto& [value, label] : month_ticks(axis, most)) ticks.push_back({value, std::move(label)});
    }
    if (ticks.size() >= (axis.logarithmic ? 3 : 2)) return ticks;
    ticks.clear();
    const double step = std::max(round_step((axis.high - axis.low) / most), axis.dates ? 1.0 : 0.0);
    const std::vector<double> values = multiples_within(axis.low, axis.high, step);
    for (const double value : values) {
        const double largest = std::max(-values.front(), values.back());
        ticks.push_back(
            {value, axis.dates ? std::string(trim(format_number(value, "%td"))) : tick_label(value, step, largest)});
    }
    return ticks;
}

Chart::Chart(ChartLayout layout) : layout_(std::move(layout)) {
    add_margins(layout_.x);
    add_margins(layout_.y);
    const Rectangle& frame = layout_.frame;
    y_ticks_ = ticks_of(layout_.y, (frame.height - 90) / 36);
    double widest = 0;
    for (const Tick& tick : y_ticks_) widest = std::max(widest, text_width(tick.label, kSmallFont));
    area_.left = frame.left + std::max(std::ceil(widest), 20.0) + 40;
    area_.width = frame.left + frame.width - 20 - area_.left;

    x_ticks_ = ticks_of(layout_.x, area_.width / 52);
    widest = 0;
    for (const Tick& tick : x_ticks_) widest = std::max(widest, text_width(tick.label, kSmallFont));
    if (widest > 36) x_ticks_ = ticks_of(layout_.x, area_.width / (widest + 24));

    double top = frame.top + 10;
    if (!layout_.title.empty())
        heading_ +=
            svg_text(area_.left, (top += 20) - 6, layout_.title, 14, area_.width * 0.93, R"( font-weight="bold")");
    if (!layout_.subtitle.empty()) {
        heading_ += svg_text(area_.left, (top += 17) - 5, layout_.subtitle, kSmallFont, area_.width * 1.1,
                             fmt::format(R"( fill="{}")", kFaintInk));
    }
    area_.top = top + write_legend(top) + 6;
    area_.height = std::max(frame.top + frame.height - 50 - area_.top, 20.0);
}

double Chart::write_legend(double top) {
    double x = 0;
    double height = layout_.legend.empty() ? 0 : kLegendRow;
    for (const LegendEntry& entry : layout_.legend) {
        const double width = 28 + text_width(entry.text, kSmallFont);
        if (x > 0 && x + width > area_.width + 20) {
            x = 0;
            height += kLegendRow;
        }
        const double middle = top + height - kLegendRow / 2;
        heading_ += legend_mark(entry, area_.left + x, middle) +
                    svg_text(area_.left + x + 28, middle + 4, entry.text, kSmallFont, area_.width - 10);
        x += width + 16;
    }
    return height;
}

double Chart::across(double x) const {
    const Axis& axis = layout_.x;
    return (axis.straight(x) - axis.straight(axis.low)) / (axis.straight(axis.high) - axis.straight(axis.low)) *
           area_.width;
}

double Chart::down(double y) const {
    const Axis& axis = layout_.y;
    return (axis.straight(axis.high) - axis.straight(y)) / (axis.straight(axis.high) - axis.straight(axis.low)) *
           area_.height;
}

std::string Chart::vertex(char command, double x, double y) const {
    // A band's edge below a logarithmic axis is merely out of sight.
    const double height = layout_.y.logarithmic && y <= 0 ? 1e4 : std::clamp(down(y), -1e4, 1e4);
    return fmt::format("{}{:.2f} {:.2f}", command, std::clamp(across(x), -1e4, 1e4), height);
}

void Chart::line(std::span<const double> x, std::span<const double> y, const Pen& pen) {
    std::string path;
    for (std::size_t i = 0; i < x.size(); ++i) {
        if (std::isfinite(y[i])) path += vertex(i > 0 && std::isfinite(y[i - 1]) ? 'L' : 'M', x[i], y[i]);
    }
    if (!path.empty()) marks_ += fmt::format("<path d=\"{}\" {}/>\n", path, pen_attributes(pen));
}

void Chart::band(std::span<const double> x, std::span<const double> low, std::span<const double> high,
                 std::string_view colour) {
    std::string path;
    for (std::size_t first = 0, end = 0; first < x.size(); first = ++end) {
        while (end < x.size() && std::isfinite(low[end]) && std::isfinite(high[end])) ++end;
        for (std::size_t i = first; i < end; ++i) path += vertex(i == first ? 'M' : 'L', x[i], high[i]);
        for (std::size_t i = end; i > first; --i) path += vertex('L', x[i - 1], low[i - 1]);
    }
    if (!path.empty())
        marks_ += fmt::format("<path d=\"{}\" fill=\"{}\" fill-opacity=\"{}\"/>\n", path, colour, kBandOpacity);
}

void Chart::points(const PointSource& source, std::string_view colour, std::size_t crowd) {
    const double radius = crowd <= 100 ? 3.2 : crowd <= 600 ? 2.4 : 1.8;
    marks_ += fmt::format("<g fill=\"{}\" fill-opacity=\"{}\">\n", colour,
                          crowd <= 100   ? 0.85
                          : crowd <= 600 ? 0.6
                                         : 0.45);
    source([&](double x, double y) {
        if (!(std::abs(across(x)) < 1e4 && std::abs(down(y)) < 1e4)) return;
        marks_ += fmt::format("<circle cx=\"{:.1f}\" cy=\"{:.1f}\" r=\"{}\"/>\n", across(x), down(y), radius);
    });
    marks_ += "</g>\n";
}

void Chart::density(const PointSource& source, std::string_view colour) {
    const auto columns = static_cast<std::size_t>(area_.width / kDensityCell) + 1;
    std::vector<std::size_t> counts(columns * (static_cast<std::size_t>(area_.height / kDensityCell) + 1));
    source([&](double x, double y) {
        const double left = across(x);
        const double top = down(y);
        if (!(left >= 0 && left < area_.width && top >= 0 && top < area_.height)) return;
        ++counts[static_cast<std::size_t>(top / kDensityCell) * columns +
                 static_cast<std::size_t>(left / kDensityCell)];
    });
    const double fullest = std::log(static_cast<double>(std::max<std::size_t>(std::ranges::max(counts), 8)));
    const auto shade_of = [&](std::size_t cell) {
        if (counts[cell] == 0) return -1;
        return static_cast<int>(
            std::lround(std::log(static_cast<double>(counts[cell])) / fullest * (kDensityShades - 1)));
    };
    // Each shade is one path of horizontal strokes, in units of cells, each placed from the end of the last.
    std::array<std::string, kDensityShades> paths;
    std::array<std::pair<long, long>, kDensityShades> ends{};
    for (std::size_t first = 0, end = 0; first < counts.size(); first = end) {
        const int shade = shade_of(first);
        for (++end; end % columns != 0 && shade_of(end) == shade;) ++end;
        if (shade < 0) continue;
        const auto [column, row] = std::pair<long, long>(first % columns, first / columns);
        paths[shade] += fmt::format("m{} {}h{}", column - ends[shade].first, row - ends[shade].second, end - first);
        ends[shade] = {column + static_cast<long>(end - first), row};
    }
    marks_ += fmt::format(
        "<g transform=\"scale({}) translate(0 .5)\" fill=\"none\" stroke=\"{}\" shape-rendering=\"crispEdges\">\n",
        kDensityCell, colour);
    for (int shade = 0; shade < kDensityShades; ++shade) {
        if (!paths[shade].empty())
            marks_ += fmt::format("<path stroke-opacity=\"{:.2f}\" d=\"{}\"/>\n", shade_opacity(shade), paths[shade]);
    }
    marks_ += "</g>\n";
}

std::string Chart::axes() const {
    const double bottom = area_.top + area_.height;
    std::string grid;
    std::string lines = fmt::format("M{:.1f} {:.1f}V{:.1f}h{:.1f}", area_.left, area_.top, bottom, area_.width);
    std::string labels;
    constexpr std::string_view kCentred = R"( text-anchor="middle")";
    for (const Tick& tick : x_ticks_) {
        const double x = area_.left + across(tick.value);
        grid += fmt::format("M{:.1f} {:.1f}V{:.1f}", x, area_.top, bottom);
        lines += fmt::format("M{:.1f} {:.1f}v5", x, bottom);
        labels += svg_text(x, bottom + 19, tick.label, kSmallFont, area_.width, kCentred);
    }
    for (const Tick& tick : y_ticks_) {
        const double y = area_.top + down(tick.value);
        grid += fmt::format("M{:.1f} {:.1f}h{:.1f}", area_.left, y, area_.width);
        lines += fmt::format("M{:.1f} {:.1f}h-5", area_.left, y);
        labels += svg_text(area_.left - 8, y + 4, tick.label, kSmallFont, area_.width, R"( text-anchor="end")");
    }
    labels += svg_text(area_.left + area_.width / 2, bottom + 39, layout_.x.title, 13, area_.width, kCentred);
    labels += svg_text(-(area_.top + area_.height / 2), layout_.frame.left + 20, layout_.y.title, 13, area_.height + 60,
                       R"x( text-anchor="middle" transform="rotate(-90)")x");
    return fmt::format(
        "<path d=\"{}\" fill=\"none\" stroke=\"#ececec\"/>\n<path d=\"{}\" fill=\"none\" stroke=\"{}\"/>\n{}", grid,
        lines, kInk, labels);
}

std::string Chart::svg() const {
    // An inner svg element clips what it holds.
    return heading_ + axes() +
           fmt::format("<svg x=\"{:.1f}\" y=\"{:.1f}\" width=\"{:.1f}\" height=\"{:.1f}\">\n{}</svg>\n", area_.left,
                       area_.top, area_.width, area_.height, marks_);
}

std::string svg_image(double width, double height, std::string_view description, std::string_view panels) {
    return fmt::format(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{0}\" height=\"{1}\" viewBox=\"0 0 {0} {1}\" role=\"img\" "
        "font-family=\"Helvetica, Arial, 'Liberation Sans', sans-serif\" fill=\"{2}\">\n<title>{3}</title>\n"
        "<rect width=\"{0}\" height=\"{1}\" fill=\"#fff\"/>\n{4}</svg>\n",
        width, height, kInk, escape_markup(description), panels);
}

}  // namespace jitfit::frontend
