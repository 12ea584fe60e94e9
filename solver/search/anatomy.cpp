#include "solver/search/anatomy.h"

#include <algorithm>

#include "symbolic/analysis.h"
#include "symbolic/functions.h"

namespace jitfit::solver {
namespace {

using symbolic::Id;
using symbolic::Node;
using symbolic::Op;

constexpr std::size_t kMostTerms = 4096;
constexpr std::size_t kMostFeatureNodes = 256;

// The parameters that change when a free one does, itself included.
std::vector<Index> moved_with(const Space& space, Index parameter) {
    const VectorXd change = space.expand({parameter}, VectorXd::Ones(1));
    std::vector<Index> moved;
    for (Index j = 0; j < change.size(); ++j) {
        if (change[j] != 0) moved.push_back(j);
    }
    return moved;
}

class Dissection {
public:
    // Fixed parameters become constants, since a * b is linear in b once a is fixed.
    Dissection(const Equations& equations, const Space& space) : space_(space), size_(equations.parameters) {
        const VectorXd values = space.settled(VectorXd::Zero(space.parameters()));
        roots_ = rewrite(equations.graph, equations.fitted, graph_,
                         [&](Id old, std::span<const symbolic::Expr>) -> std::optional<symbolic::Expr> {
                             const Node& node = equations.graph[old];
                             if (node.op != Op::parameter || space.follows_others(node.index) ||
                                 std::ranges::binary_search(space.free(), node.index)) {
                                 return std::nullopt;
                             }
                             return graph_.constant(values[node.index]);
                         });
    }

    Anatomy run(bool solvable) {
        const std::vector<bool> linear = linear_parameters(graph_, roots_, size_);
        const std::vector<bool> edges = threshold_parameters(graph_, roots_, size_);
        anatomy_.linear.resize(size_);
        anatomy_.multiplier.resize(size_);
        for (const Index j : space_.free()) {
            const std::vector<Index> moved = moved_with(space_, j);
            anatomy_.linear[j] = solvable && std::ranges::all_of(moved, [&](Index p) { return linear[p]; });
            if (!anatomy_.linear[j]) anatomy_.nonlinear.push_back(j);
            if (std::ranges::any_of(moved, [&](Index p) { return edges[p]; })) anatomy_.thresholds.push_back(j);
        }
        if (!anatomy_.nonlinear.empty()) find_features();
        return std::move(anatomy_);
    }

private:
    void find_features() {
        std::vector<Id> parts;
        for (const Id id : reachable(graph_, roots_)) {
            const Node& node = graph_[id];
            if (!node.on_parameters || !node.on_rows) continue;
            if (node.op == Op::call || node.is_comparison()) parts.push_back(id);
            if (is_periodic(node)) anatomy_.amplitudes.try_emplace(node.args[0]);
            if (node.op == Op::multiply && !anatomy_.amplitudes.empty()) mark_amplitudes(id);
            if (node.op == Op::divide) parts.push_back(node.args[1]);
            if (node.op == Op::multiply || node.op == Op::add) {
                mark_multiplier(node.args[0], node.args[1]);
                mark_multiplier(node.args[1], node.args[0]);
            }
        }
        for (const Id root : roots_) {
            for (const Term& term : terms_of(graph_, root)) parts.push_back(term.id);
        }
        parts.resize(std::min(parts.size(), kMostFeatureNodes));
        for (const Id id : parts) add_feature(id);
    }

    void mark_multiplier(Id factor, Id other) {
        const Node& growth = graph_[other];
        const bool exponential =
            (is_call_of(growth, "exp") || is_call_of(growth, "pow")) && graph_[growth.operands().back()].on_parameters;
        while (graph_[factor].op == Op::negate) factor = graph_[factor].args[0];
        if (exponential && graph_[factor].op == Op::parameter) {
            const std::size_t j = graph_[factor].index;
            anatomy_.multiplier[j] = !anatomy_.linear[j];
        }
    }

    void mark_amplitudes(Id product) {
        std::vector<Id> factors{product};
        for (std::size_t i = 0; i < std::min(factors.size(), kMostFeatureNodes); ++i) {
            const Node& node = graph_[factors[i]];
            if (node.op == Op::multiply || node.op == Op::negate)
                factors.insert(factors.end(), node.operands().begin(), node.operands().end());
        }
        for (const Id wave : factors) {
            if (!is_periodic(graph_[wave]) || !graph_[wave].on_parameters || !graph_[wave].on_rows) continue;
            for (const Id id : factors) {
                if (graph_[id].op == Op::parameter && anatomy_.linear[graph_[id].index])
                    anatomy_.amplitudes[graph_[wave].args[0]].push_back(graph_[id].index);
            }
        }
    }

    void add_feature(Id id) {
        Anatomy::Feature feature{.wave = is_periodic(graph_[id])};
        for (const std::size_t j : parameters_of(graph_, {&id, 1})) {
            if (std::ranges::binary_search(anatomy_.nonlinear, j)) feature.parameters.push_back(static_cast<Index>(j));
        }
        if (feature.parameters.empty()) return;
        const auto same = std::ranges::find(anatomy_.features, feature.parameters, &Anatomy::Feature::parameters);
        if (same == anatomy_.features.end())
            anatomy_.features.push_back(std::move(feature));
        else
            same->wave |= feature.wave;
    }

    const Space& space_;
    std::size_t size_;
    symbolic::Graph graph_;
    std::vector<Id> roots_;
    Anatomy anatomy_;
};

// A model is linear in some parameters if their columns of J stay the same when they change.
bool keeps_columns(const Objective& objective, const Local& at, const std::vector<Index>& chosen) {
    VectorXd b = at.b;
    for (const Index j : chosen) b[j] = b[j] == 0 ? 0.7 : b[j] * (1.3 + 0.4 / static_cast<double>(j + 1));
    const Local moved = objective.evaluate(std::move(b));
    if (!std::isfinite(moved.value) || moved.b[chosen.back()] == at.b[chosen.back()]) return false;
    const MatrixXd before = objective.space->reduce(chosen, at.products.gram);
    const MatrixXd after = objective.space->reduce(chosen, moved.products.gram);
    const VectorXd norms = before.diagonal().cwiseSqrt();
    return ((after - before).array().abs() < 1e-5 * norms.lazyProduct(norms.transpose()).array()).all();
}

}  // namespace

bool Anatomy::has_waves() const { return std::ranges::any_of(features, &Feature::wave); }

bool is_periodic(const Node& node) {
    return is_call_of(node, "sin") || is_call_of(node, "cos") || is_call_of(node, "tan");
}

std::vector<Term> terms_of(const symbolic::Graph& graph, Id sum) {
    std::vector<Term> terms;
    std::vector<Term> pending{{sum, 1}};
    while (!pending.empty()) {
        const Term term = pending.back();
        pending.pop_back();
        const Node& node = graph[term.id];
        const bool splits = node.on_parameters && terms.size() + pending.size() < kMostTerms;
        if (splits && node.op == Op::negate) {
            pending.push_back({node.args[0], -term.sign});
        } else if (splits && (node.op == Op::add || node.op == Op::subtract)) {
            pending.push_back({node.args[1], node.op == Op::add ? term.sign : -term.sign});
            pending.push_back({node.args[0], term.sign});
        } else {
            terms.push_back(term);
        }
    }
    return terms;
}

Anatomy anatomy_of(const Equations& equations, const Space& space, bool solvable) {
    return Dissection(equations, space).run(solvable);
}

Anatomy anatomy_of(const Objective& objective, std::span<const VectorXd> points) {
    const auto size = static_cast<std::size_t>(objective.space->parameters());
    Anatomy anatomy{.linear = std::vector<bool>(size), .multiplier = std::vector<bool>(size)};
    std::vector<Local> locals;
    for (const VectorXd& b : points) locals.push_back(objective.evaluate(b));
    std::vector<Index> chosen;
    for (const Index j : objective.space->free()) {
        const auto has_effect = [j](const Local& at) { return at.products.gram(j, j) > 0; };
        chosen.push_back(j);
        // Rounding can hide that a parameter is linear at one point, and saturation can feign it at another.
        const auto votes =
            std::ranges::count_if(locals, [&](const Local& at) { return keeps_columns(objective, at, chosen); });
        anatomy.linear[j] = 2 * votes > std::ssize(locals);
        if (anatomy.linear[j]) continue;
        chosen.pop_back();
        anatomy.nonlinear.push_back(j);
        if (!locals.empty() && std::ranges::none_of(locals, has_effect)) anatomy.thresholds.push_back(j);
    }
    // Parameters that belong together are usually declared together.
    for (std::size_t i = 1; i < anatomy.nonlinear.size(); ++i)
        anatomy.features.push_back({{anatomy.nonlinear[i - 1], anatomy.nonlinear[i]}});
    return anatomy;
}

}  // namespace jitfit::solver
