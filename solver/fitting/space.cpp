#include "solver/fitting/space.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "solver/failure.h"

namespace jitfit::solver {
namespace {

// What is left of a coefficient after elimination counts as zero below this share of the terms that made it.
constexpr double kCancelled = 1e-12;

[[noreturn]] void refuse_restrictions(Failure::Kind kind, std::vector<std::size_t> parameters) {
    Failure failure(kind, "the constraints cannot be met");
    failure.parameters = std::move(parameters);
    throw failure;
}

// target += factor * source, with exact zeros where they cancel.
void eliminate(VectorXd& target, double factor, const VectorXd& source) {
    for (Index j = 0; j < target.size(); ++j) {
        const double sum = target[j] + factor * source[j];
        target[j] = std::abs(sum) <= kCancelled * std::abs(target[j]) ? 0 : sum;
    }
}

}  // namespace

Space::Space(std::size_t parameters, const Restrictions& restrictions) : free_(parameters) {
    const auto size = static_cast<Index>(parameters);
    lower_ = restrictions.lower.empty() ? VectorXd::Constant(size, -INFINITY) : to_eigen(restrictions.lower);
    upper_ = restrictions.upper.empty() ? VectorXd::Constant(size, INFINITY) : to_eigen(restrictions.upper);
    std::iota(free_.begin(), free_.end(), 0);
    for (const Constraint& constraint : restrictions.constraints) add(constraint);

    for (std::size_t j = 0; j < parameters; ++j) {
        if (lower(static_cast<Index>(j)) > upper(static_cast<Index>(j)))
            refuse_restrictions(Failure::Kind::inconsistent_constraints, {j});
    }
    for (const Tie& tie : ties_) {
        const double low = lower(tie.parameter);
        const double high = upper(tie.parameter);
        std::vector<std::size_t> involved{static_cast<std::size_t>(tie.parameter)};
        for (Index j = 0; j < size; ++j) {
            if (tie.weights[j] != 0) involved.push_back(j);
        }
        if (involved.size() > 1) {
            if (std::isfinite(low) || std::isfinite(high))
                refuse_restrictions(Failure::Kind::bound_in_constraint, involved);
        } else if (tie.offset < low || tie.offset > high) {
            refuse_restrictions(Failure::Kind::inconsistent_constraints, involved);
        }
    }
}

void Space::add(const Constraint& constraint) {
    VectorXd row = to_eigen(constraint.coefficients);
    double value = constraint.value;
    double magnitude = std::abs(value);
    for (const Tie& tie : ties_) {
        const double factor = std::exchange(row[tie.parameter], 0);
        eliminate(row, factor, tie.weights);
        value -= factor * tie.offset;
        magnitude += std::abs(factor * tie.offset);
    }

    // The parameter solved for should have no bounds, since only free ones can be kept within theirs.
    const auto merit = [&](Index j) {
        return std::tuple(row[j] != 0, std::isinf(lower(j)) && std::isinf(upper(j)), std::abs(row[j]), j);
    };
    const auto chosen = std::ranges::max_element(free_, {}, merit);
    if (chosen == free_.end() || row[*chosen] == 0) {
        if (std::abs(value) > kCancelled * magnitude) refuse_restrictions(Failure::Kind::inconsistent_constraints, {});
        return;
    }
    const Index parameter = *chosen;
    free_.erase(chosen);
    const double pivot = std::exchange(row[parameter], 0);
    const Tie added{parameter, value / pivot, -row / pivot};
    for (Tie& tie : ties_) {
        const double factor = std::exchange(tie.weights[parameter], 0);
        eliminate(tie.weights, factor, added.weights);
        tie.offset += factor * added.offset;
    }
    ties_.push_back(added);
}

Space Space::holding(Index parameter, double value) const {
    Constraint hold{std::vector<double>(parameters()), value};
    hold.coefficients[parameter] = 1;
    Space held = *this;
    held.add(hold);
    return held;
}

VectorXd Space::settled(VectorXd b) const {
    for (const Index j : free_) b[j] = std::clamp(b[j], lower(j), upper(j));
    for (const Tie& tie : ties_) b[tie.parameter] = tie.offset + tie.weights.dot(b);
    return b;
}

VectorXd Space::expand(const std::vector<Index>& moving, const VectorXd& change) const {
    VectorXd all = VectorXd::Zero(parameters());
    for (Index j = 0; j < change.size(); ++j) all[moving[j]] = change[j];
    for (const Tie& tie : ties_) all[tie.parameter] = tie.weights.dot(all);
    return all;
}

MatrixXd Space::basis(const std::vector<Index>& moving) const {
    MatrixXd columns = MatrixXd::Zero(parameters(), std::ssize(moving));
    for (Index j = 0; j < columns.cols(); ++j) {
        columns(moving[j], j) = 1;
        for (const Tie& tie : ties_) columns(tie.parameter, j) = tie.weights[moving[j]];
    }
    return columns;
}

VectorXd Space::reduce(const std::vector<Index>& moving, const double* slopes) const {
    VectorXd reduced(std::ssize(moving));
    for (Index j = 0; j < reduced.size(); ++j) {
        reduced[j] = slopes[moving[j]];
        for (const Tie& tie : ties_) {
            if (tie.weights[moving[j]] != 0) reduced[j] += tie.weights[moving[j]] * slopes[tie.parameter];
        }
    }
    return reduced;
}

MatrixXd Space::reduce(const std::vector<Index>& moving, const Matrix& gram) const {
    MatrixXd reduced(std::ssize(moving), std::ssize(moving));
    for (Index j = 0; j < reduced.cols(); ++j) {
        for (Index i = 0; i < reduced.rows(); ++i) reduced(i, j) = gram(moving[j], moving[i]);
    }
    if (std::ranges::none_of(ties_, [](const Tie& tie) { return tie.weights.any(); })) return reduced;
    MatrixXd half(parameters(), reduced.cols());
    for (Index i = 0; i < parameters(); ++i) half.row(i) = reduce(moving, &gram.values[i * gram.columns]);
    for (Index j = 0; j < reduced.cols(); ++j) reduced.col(j) = reduce(moving, &half(0, j));
    return reduced;
}

bool Space::follows_others(Index parameter) const {
    return std::ranges::any_of(ties_, [&](const Tie& tie) { return tie.parameter == parameter && tie.weights.any(); });
}

}  // namespace jitfit::solver
