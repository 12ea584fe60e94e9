// One panel of a figure, as SVG. It uses no ids, styles or scripts, so any number of panels can share a page.
#pragma once

#include <cmath>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace jitfit::frontend {

struct Axis {
    std::string title;
    bool logarithmic = false;
    /// Values are Stata's day numbers.
    bool dates = false;
    double low = HUGE_VAL;
    double high = -HUGE_VAL;

    /// Widens the range, unless the axis cannot show the value.
    void cover(double value);
    /// From the data's scale to one on which distances are as drawn, and back.
    double straight(double value) const { return logarithmic ? std::log10(value) : value; }
    double curved(double value) const { return logarithmic ? std::pow(10, value) : value; }
};

struct Rectangle {
    double left = 0;
    double top = 0;
    double width = 0;
    double height = 0;
};

struct Pen {
    std::string_view colour;
    double width = 1.8;
    bool dashed = false;
};

struct LegendEntry {
    enum class Mark { point, line, point_and_line, dashes, band, shades };

    Mark mark = Mark::point;
    std::string_view colour;
    std::string text;
};

struct ChartLayout {
    Rectangle frame;
    std::string title;
    std::string subtitle;
    Axis x;
    Axis y;
    std::vector<LegendEntry> legend;
};

/// Calls its argument with the x and y of each point.
using PointSource = std::function<void(const std::function<void(double x, double y)>&)>;

class Chart {
public:
    explicit Chart(ChartLayout layout);

    // These break where a value cannot be shown.
    void line(std::span<const double> x, std::span<const double> y, const Pen& pen);
    void band(std::span<const double> x, std::span<const double> low, std::span<const double> high,
              std::string_view colour);

    /// `crowd` is how many points the panel has in all; more make each smaller and fainter.
    void points(const PointSource& source, std::string_view colour, std::size_t crowd);
    /// Small squares, shaded by the logarithm of how many points each holds.
    void density(const PointSource& source, std::string_view colour);

    /// The range that is drawn, with its margins.
    const Axis& x_axis() const { return layout_.x; }
    std::string svg() const;

private:
    struct Tick {
        double value;
        std::string label;
    };

    static std::vector<Tick> ticks_of(const Axis& axis, double room);
    double across(double x) const;
    double down(double y) const;
    std::string vertex(char command, double x, double y) const;
    /// Lays the legend out in rows from `top`, and gives the height.
    double write_legend(double top);
    std::string axes() const;

    ChartLayout layout_;
    Rectangle area_;
    std::vector<Tick> x_ticks_;
    std::vector<Tick> y_ticks_;
    std::string heading_;
    std::string marks_;
};

/// A whole image, which may also stand inside HTML.
std::string svg_image(double width, double height, std::string_view description, std::string_view panels);

}  // namespace jitfit::frontend
