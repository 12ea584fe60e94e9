#include "solver/search/aiming.h"

#include <algorithm>
#include <numbers>

#include "symbolic/functions.h"

namespace jitfit::solver {
namespace {

using symbolic::Id;
using symbolic::Node;
using symbolic::Op;

// Below this depth parameters keep the values they had, which bounds the recursion.
constexpr int kDeepestAim = 200;
constexpr int kDeepestLeverage = 5;

// What a node's values should be like. NaN leaves a part open.
struct Goal {
    enum class Shape {
        any,
        centred,   ///< passes through the level, or through zero, among the rows
        positive,  ///< stays above zero
        negative,
        wave,  ///< an angle, whose spread is over all rows and is to be met exactly
    };

    /// A value to take on some row.
    double level = NAN;
    /// How much to vary between rows.
    double spread = NAN;
    Shape shape = Shape::any;

    bool one_signed() const { return shape == Shape::positive || shape == Shape::negative; }
    /// The magnitude that is asked for, if any.
    double size() const { return std::isnormal(level) ? std::abs(level) : spread; }

    /// The goal for what gives this one when multiplied by `factor`.
    Goal over(double factor) const {
        const Shape mirrored = shape == Shape::positive ? Shape::negative : Shape::positive;
        return {level / factor, spread / std::abs(factor), factor < 0 && one_signed() ? mirrored : shape};
    }
};
using Shape = Goal::Shape;

class Aim {
public:
    Aim(Sketch& sketch, const symbolic::Graph& graph, Dice& dice, double cycles)
        : sketch_(sketch), graph_(graph), dice_(dice), cycles_(cycles) {}

    void at(Id id, const Goal& goal) {
        if (!sketch_.is_open(id) || depth_ > kDeepestAim) return;
        ++depth_;
        const Node& node = graph_[id];
        switch (node.op) {
            case Op::lookup: at(node.args[0], {}); [[fallthrough]];
            case Op::parameter: sketch_.choose(id, value_for(goal), dice_); break;
            case Op::negate: at(node.args[0], goal.over(-1)); break;
            case Op::add:
            case Op::subtract: at_sum(id, goal); break;
            case Op::multiply:
            case Op::absorb: at_product(node, goal); break;
            case Op::divide: at_quotient(node, goal); break;
            case Op::select:
                for (const Id operand : node.operands()) at(operand, operand == node.args[0] ? Goal{} : goal);
                break;
            case Op::call: at_call(node, goal); break;
            default: at_contest(node, {});
        }
        --depth_;
    }

private:
    double jitter() { return dice_.log_uniform(0.1, 10); }
    double value_of(Id id) { return some_value(sketch_.values(id), dice_); }
    bool varies(Id id) const { return graph_[id].on_rows && graph_[id].op != Op::lookup; }

    double sign_for(const Goal& goal) {
        if (goal.one_signed()) return goal.shape == Shape::positive ? 1 : -1;
        return std::isnormal(goal.level) ? std::copysign(1.0, goal.level) * dice_.sign(0.8) : dice_.sign(0.7);
    }

    double value_for(const Goal& goal) {
        if (std::isfinite(goal.level)) return goal.level;
        return sign_for(goal) * (std::isnormal(goal.spread) ? goal.spread : dice_.log_uniform(0.2, 5));
    }

    // How directly the open parameters set a node's magnitude: 0 if they do not.
    int leverage(Id id, int depth = 0) const {
        if (!sketch_.is_open(id) || depth > kDeepestLeverage) return 0;
        const Node& node = graph_[id];
        const auto of = [&](std::size_t arg) { return leverage(node.args[arg], depth + 1); };
        switch (node.op) {
            case Op::parameter:
            case Op::lookup: return 3;
            case Op::negate: return of(0);
            case Op::multiply:
            case Op::absorb:
            case Op::divide: return std::max(of(0), of(1));
            case Op::add:
            case Op::subtract: return std::min({of(0), of(1), node.on_rows ? 2 : 3});
            case Op::select: return std::min(of(1), of(2));
            case Op::call:
                if (!node.on_rows) return 2;
                return node.function->name == "pow" || node.function->name == "abs" ? std::min(of(0), 1) : 0;
            default: return 0;
        }
    }

    // The factor that makes `known` meet a goal.
    double factor_for(Id known, const Goal& goal) {
        const Values values = sketch_.values(known);
        const double value = value_of(known);
        const double gap = goal.shape == Shape::wave ? extent_of(values).width() : some_gap(values, dice_);
        const bool by_spread =
            std::isnormal(goal.spread) && gap > 0 && (!std::isnormal(goal.level) || dice_.chance(0.6));
        if (by_spread)
            return goal.shape == Shape::wave ? goal.spread / gap : sign_for(goal.over(value)) * goal.spread / gap;
        if (gap == 0 && std::isfinite(goal.level)) return goal.level / value;
        return sign_for(goal.over(value)) * goal.size() / std::abs(value);
    }

    // Of two open operands, the one to settle first, so that the other can make up for it.
    Id follower(const Node& node) {
        const auto rank = [&](std::size_t arg) { return std::pair(leverage(node.args[arg]), !varies(node.args[arg])); };
        if (rank(0) == rank(1)) return node.args[node.op == Op::divide ? 1 : dice_.below(2)];
        return node.args[rank(0) < rank(1) ? 0 : 1];
    }

    static Goal shape_only(const Goal& goal) { return {.shape = goal.one_signed() ? Shape::any : goal.shape}; }

    void at_product(const Node& node, const Goal& goal) {
        const auto [left, right, unused] = node.args;
        if (left == right) return at_root(left, 2, goal);
        if (sketch_.is_open(left) && sketch_.is_open(right)) {
            const Id first = follower(node);
            at(first, varies(first) ? shape_only(goal) : Goal{});
        }
        const Id open = sketch_.is_open(left) ? left : right;
        const Id known = open == left ? right : left;
        if (varies(open) || !varies(known)) return at(open, goal.over(value_of(known)));
        const double factor = factor_for(known, goal);
        at(open, std::isfinite(factor) ? Goal{.level = factor} : Goal{});
    }

    void at_quotient(const Node& node, const Goal& goal) {
        const auto [top, bottom, unused] = node.args;
        if (sketch_.is_open(top) && sketch_.is_open(bottom)) {
            // What a denominator holds shapes the curve; a numerator mostly scales it.
            const Id first = varies(bottom) && leverage(top) > 0 ? bottom : follower(node);
            at(first, first == bottom ? Goal{.shape = Shape::positive} : varies(first) ? shape_only(goal) : Goal{});
        }
        if (!sketch_.is_open(bottom)) {
            if (varies(top) || !varies(bottom)) return at(top, goal.over(1 / value_of(bottom)));
            const double value = value_of(bottom);
            const Extent extent = extent_of(sketch_.values(bottom));
            const double gap = std::abs(1 / extent.low - 1 / extent.high);
            const bool by_spread = std::isnormal(goal.spread) && std::isnormal(gap) && dice_.chance(0.6);
            const double factor =
                sign_for(goal.over(value)) * (by_spread ? goal.spread / gap : goal.size() * std::abs(value));
            return at(top, {.level = factor});
        }
        if (!varies(bottom)) return at(bottom, {.level = 1 / factor_for(top, goal)});
        const double level = value_of(top) / (std::isnormal(goal.level) ? goal.level : goal.spread);
        at(bottom, {level, std::abs(level) * dice_.log_uniform(0.1, 3), level < 0 ? Shape::negative : Shape::positive});
    }

    // `base` is raised to a known power.
    void at_root(Id base, double power, const Goal& goal) {
        const double size = std::pow(goal.size(), 1 / power);
        if (std::fmod(power, 2) == 0 && power > 0 && varies(base)) return at(base, {size, NAN, Shape::centred});
        const bool whole = power > 0 && power == std::round(power) && varies(base);
        at(base, {size, NAN, whole ? Shape::any : Shape::positive});
    }

    void at_power(const Node& node, const Goal& goal) {
        const auto [base, exponent, unused] = node.args;
        if (varies(base) || !varies(exponent)) {
            at(exponent, {.level = dice_.sign(0.75) * dice_.log_uniform(0.25, 5)});
            return at_root(base, value_of(exponent), goal);
        }
        if (!sketch_.is_open(base)) return at(exponent, exponent_goal(goal).over(std::log(std::abs(value_of(base)))));
        at(exponent, {.shape = Shape::centred});
        at(base, {.level = std::exp(factor_for(exponent, exponent_goal({})))});
    }

    Goal exponent_goal(const Goal& goal) {
        const double spread = dice_.log_uniform(0.3, 12);
        if (std::isnormal(goal.level)) return {std::log(std::abs(goal.level)), spread, Shape::centred};
        return {dice_.sign(0.35) * dice_.log_uniform(0.2, 5), spread, Shape::centred};
    }

    // A comparison, or a minimum or maximum: each side should win on some rows.
    void at_contest(const Node& node, const Goal& goal) {
        const auto [left, right, unused] = node.args;
        if (sketch_.is_open(left) && sketch_.is_open(right)) at(varies(left) ? left : right, goal);
        const Id open = sketch_.is_open(left) ? left : right;
        const Values rival = sketch_.values(open == left ? right : left);
        const double gap = some_gap(rival, dice_);
        at(open, {some_place(rival, dice_), gap > 0 ? gap * jitter() : goal.spread, Shape::centred});
    }

    void at_call(const Node& node, const Goal& goal) {
        const std::string_view name = node.function->name;
        const Id arg = node.args[0];
        if (name == "pow") return at_power(node, goal);
        if (name == "sqrt") return at_root(arg, 0.5, goal);
        if (name == "abs") return at(arg, {goal.size(), NAN, varies(arg) ? Shape::centred : Shape::positive});
        if (name == "min" || name == "max") return at_contest(node, goal);
        if (name == "exp" || name == "expm1") return at(arg, exponent_goal(goal));
        if (name == "ln" || name == "log10") {
            const double level = name == "ln" ? std::exp(goal.level) : std::pow(10, goal.level);
            return at(arg, {std::isnormal(level) ? level : NAN, NAN, Shape::positive});
        }
        if (is_periodic(node) && node.on_rows) return at(arg, {NAN, 2 * std::numbers::pi * cycles_, Shape::wave});
        for (const Id operand : node.operands()) at(operand, goal_in_domain(node.function->smooth_on));
    }

    // Any other function does what is interesting about it where its derivative is tested.
    Goal goal_in_domain(const symbolic::Interval& domain) {
        if (domain.low >= -1 && domain.high > 1) return {dice_.log_uniform(0.2, 10), NAN, Shape::positive};
        if (domain.low >= -1) return {dice_.uniform(domain.low, domain.high), 0.5, Shape::any};
        return {dice_.uniform(-1.5, 1.5), dice_.log_uniform(1, 30), Shape::centred};
    }

    // Terms are settled in the order of their leverage, and constants last, since they place the whole sum.
    void at_sum(Id id, const Goal& goal) {
        std::vector<Term> terms = terms_of(graph_, id);
        const auto stage = [&](const Term& term) {
            return !sketch_.is_open(term.id) ? 0 : !varies(term.id) ? 3 : leverage(term.id) == 0 ? 1 : 2;
        };
        std::array<std::vector<Term>, 4> stages;
        for (const Term& term : terms) stages[stage(term)].push_back(term);
        const bool has_constant = !stages[3].empty();
        const double crowd = std::sqrt(static_cast<double>(std::max<std::size_t>(1, stages[2].size())));

        std::vector<double> rest(graph_[id].on_rows ? sketch_.rows() : 1);
        for (const std::vector<Term>& group : stages) {
            for (const Term& term : group) {
                if (sketch_.is_open(term.id)) {
                    const Goal own =
                        varies(term.id) ? goal_of_term(rest, goal, has_constant, crowd) : Goal{offset_for(rest, goal)};
                    at(term.id, own.over(term.sign));
                }
                const Values values = sketch_.values(term.id);
                for (std::size_t i = 0; i < rest.size(); ++i)
                    rest[i] += term.sign * values[std::min(i, values.size() - 1)];
            }
        }
    }

    Goal goal_of_term(Values rest, const Goal& goal, bool has_constant, double crowd) {
        if (goal.shape == Shape::wave) return {NAN, goal.spread, Shape::wave};
        const Extent extent = extent_of(rest);
        const bool alone = extent.low == 0 && extent.high == 0;
        const double spread = goal.spread / crowd;
        if (has_constant && std::isnormal(spread) && !goal.one_signed()) return {NAN, spread, Shape::any};
        if (alone)
            return {goal.level * (has_constant ? dice_.log_uniform(0.1, 1) : 1), spread,
                    has_constant ? Shape::any : goal.shape};
        if (std::isnormal(goal.level) && dice_.chance(0.4))
            return {goal.level - some_value(rest, dice_), spread, Shape::any};
        // Like the 1 in 1 + b x, the terms so far are the measure of this one.
        const double level = some_value(rest, dice_) * dice_.sign(goal.shape == Shape::centred ? 0.4 : 0.75) * jitter();
        return {level, goal.shape == Shape::centred ? spread : NAN, Shape::any};
    }

    // The constant to add to the other terms.
    double offset_for(Values rest, const Goal& goal) {
        const Extent extent = extent_of(rest);
        const bool has_level = std::isfinite(goal.level);
        if (goal.shape == Shape::wave && std::isnormal(goal.spread))
            return dice_.uniform(-std::numbers::pi, std::numbers::pi);
        if (extent.width() == 0) {
            if (extent.low == 0 || (has_level && dice_.chance(0.7))) return value_for(goal) - extent.low;
            return extent.low * dice_.sign() * dice_.log_uniform(0.05, 2);
        }
        if (goal.shape == Shape::centred || goal.shape == Shape::wave)
            return (has_level && std::isnormal(goal.spread) ? goal.level : 0) - some_place(rest, dice_);
        if (has_level && dice_.chance(0.6)) return goal.level - some_value(rest, dice_);
        if (dice_.chance(goal.one_signed() ? 0.1 : 0.5)) return -some_place(rest, dice_);
        const double side = (goal.shape == Shape::negative ? -1 : 1) * dice_.sign(0.85);
        const double edge = side > 0 ? extent.low : extent.high;
        if (side * edge >= 0 && dice_.chance(0.6)) return some_value(rest, dice_) * dice_.log_uniform(0.2, 5);
        return side * extent.width() * dice_.log_uniform(0.01, 10) - edge;
    }

    Sketch& sketch_;
    const symbolic::Graph& graph_;
    Dice& dice_;
    double cycles_;
    int depth_ = 0;
};

}  // namespace

void aim_parameters(Sketch& sketch, const Equations& equations, Dice& dice, double cycles) {
    Aim aim(sketch, equations.graph, dice, cycles);
    const std::size_t first = dice.below(equations.fitted.size());
    for (std::size_t i = 0; i < equations.fitted.size(); ++i) {
        const std::size_t m = (first + i) % equations.fitted.size();
        const Values y = sketch.input(equations.observed[m]);
        aim.at(equations.fitted[m], {some_value(y, dice), extent_of(y).width()});
    }
}

}  // namespace jitfit::solver
