#include "solver/curves.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace jitfit::solver {
namespace {

constexpr std::size_t kMostCurveRows = 4096;
constexpr std::size_t kMostCurvePoints = 256;

struct CurvePoint {
    double x = 0;
    double z = 0;
    double y = 0;
};

/// Rows spread over the selection, in the order of x.
std::vector<CurvePoint> curve_points(std::span<const double* const> columns, const Selection& rows) {
    const std::size_t selected = rows.size();
    const std::size_t wanted = std::min(selected, columns.size() > 2 ? kMostCurvePoints : kMostCurveRows);
    std::vector<CurvePoint> points;
    std::size_t row = rows.first;
    for (std::size_t i = 0, passed = 0; i < wanted; ++i) {
        // An uneven stride keeps clear of any period in the order of the rows.
        const std::size_t from = i * selected / wanted;
        const std::size_t target = from + i * 2654435761U / 256 % ((i + 1) * selected / wanted - from);
        if (rows.mask == nullptr) row = rows.first + target;
        for (; rows.mask != nullptr && (passed < target || !rows.has(row)); ++row) passed += rows.mask[row];
        points.push_back({columns[1][row], columns.size() > 2 ? columns[2][row] : 0, columns[0][row]});
    }
    std::ranges::sort(points, {}, [](const CurvePoint& point) { return std::pair(point.x, point.y); });
    return points;
}

/// The means of runs of neighbours.
std::vector<CurvePoint> averaged_points(std::span<const CurvePoint> points) {
    std::vector<CurvePoint> means(std::min(points.size(), kMostCurvePoints));
    for (std::size_t i = 0; i < means.size(); ++i) {
        const std::size_t first = i * points.size() / means.size();
        const std::span<const CurvePoint> run = points.subspan(first, (i + 1) * points.size() / means.size() - first);
        const auto size = static_cast<double>(run.size());
        for (const CurvePoint& point : run) {
            means[i] = {means[i].x + point.x / size, means[i].z + point.z / size, means[i].y + point.y / size};
        }
    }
    return means;
}

/// The scales of x. Its functions map a coordinate of the grid, from 0 to 1, to a parameter.
struct Abscissa {
    explicit Abscissa(std::span<const CurvePoint> sorted)
        : points(sorted), low(sorted.front().x), high(sorted.back().x) {
        const auto positive = std::ranges::find_if(sorted, [](const CurvePoint& point) { return point.x > 0; });
        least_positive = positive == sorted.end() ? 1 : positive->x;
        for (std::size_t i = 1; i < sorted.size(); ++i) {
            if (sorted[i].x > sorted[i - 1].x) gap = std::min(gap, sorted[i].x - sorted[i - 1].x);
        }
        gap = std::clamp(gap, 1e-6 * span(), span());
    }

    static double between(double from, double to, double u) { return from * std::pow(to / from, u); }
    double span() const { return high > low ? high - low : std::max(std::abs(high), 1.0); }
    double reach() const { return std::max({std::abs(low), std::abs(high), span()}); }

    /// From one that the whole range hardly shows to one that is over between neighbours, in both signs.
    double rate(double u, double range) const {
        return std::copysign(between(0.03 / range, std::max(5 / gap, 30 / range), std::abs(2 * u - 1)), u - 0.5);
    }
    /// Among the points, as they lie, or up to a range beyond them.
    double place(double u) const {
        const double inside = (u - 0.1) / 0.8;
        if (inside <= 0 || inside >= 1)
            return inside <= 0 ? low + 8 * inside * span() : high + 8 * (inside - 1) * span();
        const double position = inside * static_cast<double>(points.size() - 1);
        const auto below = static_cast<std::size_t>(position);
        return std::lerp(points[below].x, points[std::min(below + 1, points.size() - 1)].x,
                         position - std::floor(position));
    }
    double dose(double u) const { return between(least_positive / 10, 10 * std::max(high, least_positive), u); }

    std::span<const CurvePoint> points;
    double low;
    double high;
    double least_positive;
    double gap = INFINITY;
};

using CurvePair = std::array<double, 2>;

/// A curve as offset + c[0] basis[0] + c[1] basis[1], where basis and offset depend on a shape p.
struct SeparableCurve {
    /// How many values each coordinate of the grid takes.
    std::array<int, 2> steps;
    CurvePair (*shape)(const Abscissa& x, double u, double v);
    /// The two basis functions and the offset.
    std::array<double, 3> (*terms)(const CurvePoint& at, const CurvePair& p);
    /// Empty if the curve's convention rules these values out.
    std::vector<double> (*parameters)(const CurvePair& c, const CurvePair& p);
    /// Where a second coefficient below 0 gives another curve than the usual one, it must fit so many times better.
    double handicap = 1;
};

SeparableCurve separable_form(Curve curve) {
    using Terms = std::array<double, 3>;
    using Values = std::vector<double>;
    using At = const CurvePoint&;
    using Pair = const CurvePair&;
    using X = const Abscissa&;
    const auto growth = [](X x, double u, double) { return CurvePair{x.rate(u, x.span())}; };
    const auto sigmoid = [](X x, double u, double v) { return CurvePair{x.rate(u, x.span() / 20), x.place(v)}; };
    const auto dosed = [](X x, double u, double v) { return CurvePair{x.dose(u), Abscissa::between(0.2, 20, v)}; };
    const auto based = [](Pair c, Pair p) { return Values{c[0], std::exp(p[0])}; };
    const auto three = [](Pair c, Pair p) { return Values{c[0], p[0], p[1]}; };
    const auto two = [](Pair c, Pair p) { return Values{c[0], p[0]}; };
    const auto rising = [](Pair c, Pair p) { return c[1] > 0 ? Values{c[0], c[1], p[0], p[1]} : Values{}; };
    const auto four = [](Pair c, Pair p) { return Values{c[0], c[1], p[0], p[1]}; };
    static constexpr auto logistic = [](At at, Pair p) { return 1 / (1 + std::exp(-p[0] * (at.x - p[1]))); };
    static constexpr auto gompertz = [](At at, Pair p) { return std::exp(-std::exp(-p[0] * (at.x - p[1]))); };

    switch (curve) {
        case Curve::exp3:
            return {{40, 1},
                    growth,
                    [](At at, Pair p) { return Terms{1, std::exp(p[0] * at.x)}; },
                    [](Pair c, Pair p) { return Values{c[0], c[1], std::exp(p[0])}; }};
        case Curve::exp2: return {{40, 1}, growth, [](At at, Pair p) { return Terms{std::exp(p[0] * at.x)}; }, based};
        case Curve::exp2a:
            return {{40, 1},
                    [](X x, double u, double) { return CurvePair{x.rate(u, x.reach())}; },
                    [](At at, Pair p) { return Terms{-std::expm1(p[0] * at.x)}; },
                    based};
        case Curve::log4: return {{16, 16}, sigmoid, [](At at, Pair p) { return Terms{1, logistic(at, p)}; }, rising};
        case Curve::log3: return {{16, 16}, sigmoid, [](At at, Pair p) { return Terms{logistic(at, p)}; }, three};
        case Curve::gom4: return {{16, 16}, sigmoid, [](At at, Pair p) { return Terms{1, gompertz(at, p)}; }, four, 3};
        case Curve::gom3: return {{16, 16}, sigmoid, [](At at, Pair p) { return Terms{gompertz(at, p)}; }, three};
        case Curve::michaelis_menten:
            return {{24, 1}, dosed, [](At at, Pair p) { return Terms{at.x / (p[0] + at.x)}; }, two};
        case Curve::hill:
            return {{20, 7},
                    dosed,
                    [](At at, Pair p) { return Terms{1, 1 / (1 + std::pow(at.x / p[0], p[1]))}; },
                    [](Pair c, Pair p) { return Values{c[0], c[0] + c[1], p[0], p[1]}; }};
        case Curve::power:
            return {{40, 1},
                    [](X x, double u, double) {
                        const double logs = std::log(x.high / x.least_positive);
                        return CurvePair{std::sinh(8 * u - 4) / (logs > 0 ? std::min(logs, 4.0) : 1)};
                    },
                    [](At at, Pair p) { return Terms{std::pow(at.x, p[0])}; },
                    two};
        case Curve::biexponential:
            return {{32, 32},
                    [](X x, double u, double v) { return CurvePair{x.rate(u, x.span()), x.rate(v, x.span())}; },
                    [](At at, Pair p) {
                        const bool apart = p[0] - p[1] > 0.1 * std::abs(p[0]);
                        return apart ? Terms{std::exp(-p[0] * at.x), std::exp(-p[1] * at.x)} : Terms{NAN};
                    },
                    [](Pair c, Pair p) { return Values{c[0], p[0], c[1], p[1]}; }};
        case Curve::gaussian:
            return {
                {80, 8},
                [](X x, double u, double v) {
                    const double spacing = x.span() / static_cast<double>(x.points.size());
                    return CurvePair{x.place(u), Abscissa::between(std::max(x.gap, spacing / 4), x.span(), v)};
                },
                [](At at, Pair p) { return Terms{1, std::exp(-0.5 * (at.x - p[0]) / p[1] * (at.x - p[0]) / p[1])}; },
                four};
        case Curve::weibull:
            return {
                {20, 7}, dosed, [](At at, Pair p) { return Terms{1, -std::exp(-std::pow(at.x / p[0], p[1]))}; }, four};
        case Curve::ces: break;
    }
    return {
        {14, 14},
        [](X, double u, double v) { return CurvePair{1 / (1 + std::exp(std::sinh(3 - 6 * u))), std::sinh(5 * v - 2)}; },
        [](At at, Pair p) {
            return Terms{1, 0, -std::log(p[0] * std::pow(at.x, -p[1]) + (1 - p[0]) * std::pow(at.z, -p[1])) / p[1]};
        },
        three};
}

class CurveFitter {
public:
    struct Trial {
        CurvePair at{};
        double squares = INFINITY;
        std::vector<double> parameters;
        bool mirrored = false;
    };

    CurveFitter(Curve curve, std::span<const CurvePoint> points)
        : form_(separable_form(curve)), points_(points), x_(points) {
        for (const CurvePoint& point : points) unit_ = std::max(unit_, std::abs(point.y));
        for (std::vector<double>& column : columns_) column.resize(points.size());
    }

    /// The grid's best few points are refined, since the best alone may lie in a shallower valley.
    Trial best() {
        constexpr std::size_t kRefined = 4;
        std::vector<Trial> trials;
        for (int i = 0; i < form_.steps[0]; ++i) {
            for (int j = 0; j < form_.steps[1]; ++j)
                trials.push_back(attempt({(i + 0.5) / form_.steps[0], (j + 0.5) / form_.steps[1]}));
        }
        std::ranges::stable_sort(trials, {}, &Trial::squares);
        std::vector<Trial> refined;
        for (Trial& trial : trials) {
            const auto alike = static_cast<std::size_t>(std::ranges::count(refined, trial.mirrored, &Trial::mirrored));
            if (alike < (form_.steps[1] > 1 ? kRefined : 1)) refined.push_back(std::move(trial));
        }
        for (Trial& trial : refined) refine(trial);
        return std::ranges::min(
            refined, {}, [&](const Trial& trial) { return (trial.mirrored ? form_.handicap : 1) * trial.squares; });
    }

private:
    void refine(Trial& trial) {
        constexpr int kMoves = 20;
        double length = 0.5;
        for (int move = 0; move < kMoves && length > 0.01; ++move) {
            const Trial from = trial;
            for (std::size_t axis = 0; axis < 2 && form_.steps[axis] > 1; ++axis) {
                for (const double sign : {-1.0, 1.0}) {
                    CurvePair at = trial.at;
                    at[axis] = std::clamp(at[axis] + sign * length / form_.steps[axis], 0.0, 1.0);
                    if (Trial next = attempt(at); next.squares < trial.squares) trial = std::move(next);
                }
            }
            if (trial.squares == from.squares) length /= 2;
        }
    }

    static double dot(const std::vector<double>& a, const std::vector<double>& b) {
        return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    }

    /// Takes from `target` its projection on `direction`, and gives the coefficient.
    static double project_out(std::vector<double>& target, const std::vector<double>& direction) {
        const double length = dot(direction, direction);
        const double share = length > 1e-20 ? dot(direction, target) / length : 0;
        for (std::size_t i = 0; i < target.size(); ++i) target[i] -= share * direction[i];
        return share;
    }

    Trial attempt(const CurvePair& at) {
        const CurvePair shape = form_.shape(x_, at[0], at[1]);
        auto& [first, second, rest] = columns_;
        CurvePair largest{1e-300, 1e-300};
        for (std::size_t i = 0; i < points_.size(); ++i) {
            const auto [a, b, offset] = form_.terms(points_[i], shape);
            if (!std::isfinite(a + b + offset)) return {.at = at};
            first[i] = a, second[i] = b, rest[i] = (points_[i].y - offset) / unit_;
            largest = {std::max(largest[0], std::abs(a)), std::max(largest[1], std::abs(b))};
        }
        for (std::size_t j = 0; j < 2; ++j) {
            for (double& value : columns_[j]) value /= largest[j];
        }
        const double overlap = project_out(second, first);
        const double along_first = project_out(rest, first);
        const double along_second = project_out(rest, second);
        std::vector<double> parameters = form_.parameters(
            {(along_first - overlap * along_second) * unit_ / largest[0], along_second * unit_ / largest[1]}, shape);
        const double squares = dot(rest, rest);
        const auto usable = [](double value) { return std::abs(value) < 1e300; };
        if (parameters.empty() || !usable(squares) || !std::ranges::all_of(parameters, usable)) return {.at = at};
        return {at, squares, std::move(parameters), form_.handicap > 1 && along_second < 0};
    }

    SeparableCurve form_;
    std::span<const CurvePoint> points_;
    Abscissa x_;
    double unit_ = 1e-300;
    std::array<std::vector<double>, 3> columns_;
};

}  // namespace

std::vector<double> start_curve(Curve curve, std::span<const double* const> columns, const Selection& rows) {
    const std::vector<CurvePoint> points = averaged_points(curve_points(columns, rows));
    return points.empty() ? std::vector<double>{} : CurveFitter(curve, points).best().parameters;
}

}  // namespace jitfit::solver
