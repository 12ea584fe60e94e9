#include "solver/delta.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "symbolic/derivative.h"
#include "symbolic/evaluator.h"
#include "symbolic/missing.h"

namespace jitfit::solver {
namespace {

constexpr std::size_t kDeltaTileRows = 512;
/// More sums in one kernel take longer to compile than another pass takes to run.
constexpr std::size_t kTermsPerKernel = 64;
constexpr double kRoundingShare = 2 * std::numeric_limits<double>::epsilon();
constexpr double kCancelledShare = 1e4 * kRoundingShare;

std::optional<std::size_t> looked_up_level(const symbolic::Node& lookup, double offset) {
    return offset >= 0 && offset < lookup.count ? std::optional(static_cast<std::size_t>(offset)) : std::nullopt;
}

/// Sums of formulas over rows. Factors that are the same in all rows leave the sum first, so the k^2 derivatives of an
/// index model's k marginal effects need only about 2k sums.
class FormulaSums {
public:
    explicit FormulaSums(symbolic::Graph& graph) : graph_(graph) {}

    /// The sum of `formula` is to be added to `target`; with a `lookup`, to the entry of each row's level from there.
    void ask(symbolic::Expr formula, double* target, std::optional<symbolic::Id> lookup = {}) {
        if (formula.is(0)) return;
        const Factored parts = factored(formula.id());
        const auto [place, added] = term_numbers_.try_emplace({parts.varying.id(), lookup}, terms_.size());
        if (added) terms_.push_back({parts.varying.id(), lookup});
        requests_.push_back({place->second, target});
        scales_.push_back(parts.fixed.id());
    }

    void run(const Engine& engine, std::span<const double> b, std::span<const double* const> inputs,
             const Selection& rows) {
        std::vector<const double*> columns(inputs.begin(), inputs.end());
        columns.push_back(rows.weights);
        const symbolic::Expr weight = rows.weights != nullptr ? graph_.input(inputs.size()) : graph_.constant(1);
        for (std::size_t first = 0; first < terms_.size(); first += kTermsPerKernel) {
            const std::size_t count = std::min(kTermsPerKernel, terms_.size() - first);
            sum_terms(engine, std::span(terms_).subspan(first, count), weight, b, columns.data(), rows);
        }
        const std::vector<double> scales = symbolic::evaluate(graph_, scales_, b);
        for (std::size_t i = 0; i < requests_.size(); ++i) {
            if (scales[i] == 0) continue;
            double* target = requests_[i].target;
            for (const double sum : terms_[requests_[i].term].sums) *target++ += scales[i] * sum;
        }
    }

private:
    struct Factored {
        symbolic::Expr fixed;
        symbolic::Expr varying;
    };
    struct Term {
        symbolic::Id formula;
        std::optional<symbolic::Id> lookup;
        std::vector<double> sums;
    };
    struct Request {
        std::size_t term;
        double* target;
    };

    Factored factored(symbolic::Id root) {
        // Operands have lower numbers, and the nodes that this makes are never asked for until later.
        while (factored_.size() <= root) factored_.push_back(factor_node(static_cast<symbolic::Id>(factored_.size())));
        return factored_[root];
    }

    Factored factor_node(symbolic::Id id) {
        const symbolic::Node node = graph_[id];
        const symbolic::Expr one = graph_.constant(1);
        if (!node.on_rows) return {graph_.at(id), one};
        if (node.op == symbolic::Op::negate) return {-factored_[node.args[0]].fixed, factored_[node.args[0]].varying};
        if (node.op != symbolic::Op::multiply && node.op != symbolic::Op::absorb && node.op != symbolic::Op::divide) {
            return {one, graph_.at(id)};
        }
        const Factored left = factored_[node.args[0]];
        const Factored right = factored_[node.args[1]];
        return {graph_.apply(node.op, {left.fixed, right.fixed}), graph_.apply(node.op, {left.varying, right.varying})};
    }

    void sum_terms(const Engine& engine, std::span<Term> terms, symbolic::Expr weight, std::span<const double> b,
                   const double* const* inputs, const Selection& rows) {
        codegen::KernelSpec spec{.graph = &graph_, .parameters = b.size(), .masked = rows.mask != nullptr};
        std::vector<symbolic::Node> lookups;
        std::size_t width = 0;
        for (const Term& term : terms) {
            if (term.lookup) {
                lookups.push_back(graph_[*term.lookup]);
                spec.stored.insert(spec.stored.end(),
                                   {(graph_.at(term.formula) * weight).id(), lookups.back().args[0]});
            } else {
                spec.sums.emplace_back(term.formula, weight.id());
            }
            width += term.lookup ? lookups.back().count : 1;
        }
        const auto kernel = engine.compiler->compile(spec, static_cast<double>(rows.count));
        const std::vector<double> prepared = kernel->prepare(b);
        const std::vector<double> sums =
            sum_over_rows(engine, rows, width, [&](std::size_t first, std::size_t count, double* out) {
                sum_chunk(*kernel, prepared, {inputs, rows.mask, first, count}, spec.sums.size(), lookups, out);
            });

        const double* plain = sums.data();
        const double* by_level = plain + spec.sums.size();
        for (Term& term : terms) {
            const double*& next = term.lookup ? by_level : plain;
            term.sums.assign(next, next + (term.lookup ? graph_[*term.lookup].count : 1));
            next += term.sums.size();
        }
    }

    /// `out` takes the plain sums, and then those of each lookup's levels.
    static void sum_chunk(const codegen::Kernel& kernel, std::span<const double> prepared, codegen::RowRange rows,
                          std::size_t plain, std::span<const symbolic::Node> lookups, double* out) {
        if (lookups.empty()) return kernel.run(prepared, rows, {.sums = out});
        std::vector<double> tile(2 * lookups.size() * kDeltaTileRows);
        std::vector<double> sums(plain);
        for (const std::size_t end = rows.first + rows.count; rows.first < end; rows.first += kDeltaTileRows) {
            rows.count = std::min(kDeltaTileRows, end - rows.first);
            kernel.run(prepared, rows, {tile.data(), kDeltaTileRows, sums.data()});
            for (std::size_t j = 0; j < plain; ++j) out[j] += sums[j];
            double* levels = out + plain;
            const double* slope = tile.data();
            for (const symbolic::Node& lookup : lookups) {
                for (std::size_t i = 0; i < rows.count; ++i) {
                    if (const auto level = looked_up_level(lookup, slope[kDeltaTileRows + i]))
                        levels[*level] += slope[i];
                }
                levels += lookup.count;
                slope += 2 * kDeltaTileRows;
            }
        }
    }

    symbolic::Graph& graph_;
    std::vector<Factored> factored_;
    std::vector<Term> terms_;
    std::map<std::pair<symbolic::Id, std::optional<symbolic::Id>>, std::size_t> term_numbers_;
    std::vector<Request> requests_;
    std::vector<symbolic::Id> scales_;
};

}  // namespace

std::vector<symbolic::Id> parameter_leaves(const symbolic::Graph& graph, symbolic::Id root) {
    std::vector<symbolic::Id> leaves = reachable(graph, {&root, 1});
    std::erase_if(leaves, [&](symbolic::Id id) {
        return graph[id].op != symbolic::Op::parameter && graph[id].op != symbolic::Op::lookup;
    });
    return leaves;
}

Linearised linearise(symbolic::Graph& graph, std::span<const symbolic::Id> roots, std::span<const double> b) {
    Linearised result{symbolic::evaluate(graph, roots, b), Matrix(roots.size(), b.size())};
    std::vector<symbolic::Id> slopes;
    std::vector<double*> targets;
    for (std::size_t i = 0; i < roots.size(); ++i) {
        const std::vector<symbolic::Id> leaves = parameter_leaves(graph, roots[i]);
        for (const symbolic::Expr slope : gradient(graph.at(roots[i]), leaves)) slopes.push_back(slope.id());
        for (const symbolic::Id leaf : leaves) targets.push_back(&result.gradients(i, graph[leaf].index));
    }
    const std::vector<double> values = symbolic::evaluate(graph, slopes, b);
    for (std::size_t j = 0; j < values.size(); ++j) *targets[j] = values[j];
    return result;
}

Linearised linearise_means(const Engine& engine, symbolic::Graph& graph, std::span<const symbolic::Id> roots,
                           std::span<const double> b, std::span<const double* const> inputs, const Selection& rows) {
    if (std::ranges::none_of(roots, [&](symbolic::Id root) { return graph[root].on_rows; })) {
        return linearise(graph, roots, b);
    }
    Linearised result{std::vector<double>(roots.size()), Matrix(roots.size(), b.size())};
    FormulaSums sums(graph);
    double weight = 0;
    sums.ask(graph.constant(1), &weight);
    for (std::size_t i = 0; i < roots.size(); ++i) {
        sums.ask(graph.at(roots[i]), &result.values[i]);
        const std::vector<symbolic::Id> leaves = parameter_leaves(graph, roots[i]);
        const std::vector<symbolic::Expr> slopes = gradient(graph.at(roots[i]), leaves);
        for (std::size_t j = 0; j < leaves.size(); ++j) {
            const symbolic::Node leaf = graph[leaves[j]];
            sums.ask(slopes[j], &result.gradients(i, leaf.index),
                     leaf.op == symbolic::Op::lookup ? std::optional(leaves[j]) : std::nullopt);
        }
    }
    sums.run(engine, b, inputs, rows);
    for (double& value : result.values) value /= weight;
    for (double& slope : result.gradients.values) slope /= weight;
    return result;
}

Matrix delta_variance(const Matrix& gradients, const Matrix& variance) {
    // Parameters that no function reads, or that do not vary, are left out, so that a NaN of theirs does not spread.
    std::vector<std::size_t> used;
    for (std::size_t j = 0; j < gradients.columns; ++j) {
        bool read = false;
        for (std::size_t i = 0; i < gradients.rows; ++i) read = read || gradients(i, j) != 0;
        if (read && variance(j, j) != 0) used.push_back(j);
    }
    if (used.empty()) return {gradients.rows, gradients.rows};
    Matrix outer(gradients.rows, used.size());
    Matrix inner(used.size(), used.size());
    for (std::size_t j = 0; j < used.size(); ++j) {
        for (std::size_t i = 0; i < outer.rows; ++i) outer(i, j) = gradients(i, used[j]);
        for (std::size_t i = 0; i < used.size(); ++i) inner(i, j) = variance(used[i], used[j]);
    }
    Matrix result = sandwich(outer, inner);
    for (std::size_t i = 0; i < result.rows; ++i) {
        double largest_error = 0;
        for (std::size_t j = 0; j < used.size(); ++j) largest_error += std::abs(outer(i, j)) * std::sqrt(inner(j, j));
        if (!(result(i, i) <= kRoundingShare * largest_error * largest_error) || std::isinf(largest_error)) continue;
        for (std::size_t j = 0; j < result.rows; ++j) result(i, j) = result(j, i) = 0;
    }
    return result;
}

bool variance_cancels(const Matrix& gradients, const Matrix& variance) {
    const Matrix result = delta_variance(gradients, variance);
    for (std::size_t i = 0; i < gradients.rows; ++i) {
        double terms = 0;
        for (std::size_t j = 0; j < gradients.columns; ++j) {
            if (variance(j, j) > 0) terms += gradients(i, j) * gradients(i, j) * variance(j, j);
        }
        if (result(i, i) < kCancelledShare * terms) return true;
    }
    return false;
}

RowFunction::RowFunction(codegen::Compiler& compiler, symbolic::Expr root, std::span<const double> b,
                         const Matrix* variance, double rows)
    : variance_(variance) {
    const symbolic::Graph& graph = root.graph();
    codegen::KernelSpec spec{.graph = &graph, .parameters = b.size(), .stored = {root.id()}};
    if (variance != nullptr) {
        const std::vector<symbolic::Id> leaves = parameter_leaves(graph, root.id());
        const std::vector<symbolic::Expr> slopes = gradient(root, leaves);
        std::vector<symbolic::Id> of_lookups;
        for (std::size_t j = 0; j < leaves.size(); ++j) {
            const symbolic::Node leaf = graph[leaves[j]];
            if (leaf.op == symbolic::Op::lookup) {
                lookups_.push_back(leaf);
                of_lookups.insert(of_lookups.end(), {slopes[j].id(), leaf.args[0]});
            } else if ((*variance)(leaf.index, leaf.index) != 0) {
                dense_.push_back(leaf.index);
                spec.stored.push_back(slopes[j].id());
            }
        }
        spec.stored.insert(spec.stored.end(), of_lookups.begin(), of_lookups.end());
    }
    kernel_ = compiler.compile(spec, rows);
    prepared_ = kernel_->prepare(b);
}

void RowFunction::run(const codegen::RowRange& rows, double* values, double* variances) const {
    std::vector<double> tile((1 + dense_.size() + 2 * lookups_.size()) * kDeltaTileRows);
    for (std::size_t done = 0; done < rows.count; done += kDeltaTileRows) {
        const std::size_t first = rows.first + done;
        const std::size_t count = std::min(kDeltaTileRows, rows.count - done);
        kernel_->run(prepared_, {.inputs = rows.inputs, .first = first, .count = count}, {tile.data(), kDeltaTileRows});
        for (std::size_t i = 0; i < count; ++i) {
            const bool kept = std::isfinite(tile[i]) && (rows.mask == nullptr || rows.mask[first + i] != 0);
            values[done + i] = kept ? tile[i] : symbolic::missing();
        }
        if (variance_ == nullptr) continue;
        double* out = variances + done;
        std::fill_n(out, count, 0.0);
        add_dense_variances(tile.data() + kDeltaTileRows, count, out);
        if (!lookups_.empty()) add_level_variances(tile.data() + kDeltaTileRows, count, out);
        for (std::size_t i = 0; i < count; ++i) {
            const bool kept = std::isfinite(out[i]) && !std::isnan(values[done + i]);
            for (std::size_t a = 0; kept && a < dense_.size(); ++a) {
                const double slope = tile[(1 + a) * kDeltaTileRows + i];
                if (out[i] < kCancelledShare * slope * slope * (*variance_)(dense_[a], dense_[a])) cancelled_ = true;
            }
            out[i] = kept ? std::max(out[i], 0.0) : symbolic::missing();
        }
    }
}

void RowFunction::add_dense_variances(const double* slopes, std::size_t count, double* variances) const {
    double product[kDeltaTileRows];
    for (std::size_t a = 0; a < dense_.size(); ++a) {
        std::fill_n(product, count, 0.0);
        for (std::size_t c = 0; c <= a; ++c) {
            const double covariance = (c == a ? 1 : 2) * (*variance_)(dense_[a], dense_[c]);
            for (std::size_t i = 0; i < count; ++i) product[i] += covariance * slopes[c * kDeltaTileRows + i];
        }
        for (std::size_t i = 0; i < count; ++i) variances[i] += product[i] * slopes[a * kDeltaTileRows + i];
    }
}

void RowFunction::add_level_variances(const double* slopes, std::size_t count, double* variances) const {
    std::vector<std::pair<std::size_t, double>> earlier;
    for (std::size_t i = 0; i < count; ++i) {
        earlier.clear();
        for (std::size_t a = 0; a < dense_.size(); ++a) earlier.emplace_back(dense_[a], slopes[a * kDeltaTileRows + i]);
        for (std::size_t a = 0; a < lookups_.size(); ++a) {
            const double* slope = slopes + (dense_.size() + 2 * a) * kDeltaTileRows + i;
            const std::optional<std::size_t> level = looked_up_level(lookups_[a], slope[kDeltaTileRows]);
            if (!level) continue;
            const std::size_t j = lookups_[a].index + *level;
            double product = (*variance_)(j, j) * *slope;
            for (const auto& [other, other_slope] : earlier) product += 2 * (*variance_)(j, other) * other_slope;
            variances[i] += product * *slope;
            earlier.emplace_back(j, *slope);
        }
    }
}

}  // namespace jitfit::solver
