#include "frontend/programs/ml/derivatives.h"

#include <algorithm>
#include <cmath>

namespace jitfit::frontend {
namespace {

constexpr double kIndexStep = 1e-5;
constexpr double kDerivativeTolerance = 1e-4;

/// For each parameter, a step that moves its equation by at most kIndexStep.
std::vector<double> difference_steps(const MlEvaluator& evaluator) {
    std::vector<double> steps(evaluator.model().parameters());
    for (std::size_t e = 0; e < evaluator.model().equations.size(); ++e) {
        std::size_t place = evaluator.places_of(e).first;
        for (const data::Column& regressor : evaluator.regressors(e)) {
            const double size = std::max(std::abs(regressor.extent.min), std::abs(regressor.extent.max));
            if (const auto parameter = evaluator.model().parameter_at(place++))
                steps[*parameter] = kIndexStep / (size > 0 ? size : 1);
        }
    }
    return steps;
}

/// The central difference in parameter j of the value, and from order 1 of the gradient.
MlTotal differenced(const MlEvaluator& evaluator, std::span<const double> b, const Sample& sample, std::size_t j,
                    double step, int order) {
    std::vector<double> above(b.begin(), b.end()), below = above;
    above[j] += step;
    below[j] -= step;
    MlTotal slope = evaluator.call_for_total(above, order, sample);
    const MlTotal low = evaluator.call_for_total(below, order, sample);
    const double width = above[j] - below[j];
    slope.value = (slope.value - low.value) / width;
    for (std::size_t i = 0; i < slope.gradient.size() && !std::isnan(slope.value); ++i)
        slope.gradient[i] = (slope.gradient[i] - low.gradient[i]) / width;
    return slope;
}

}  // namespace

std::optional<double> hessian_sign(const MlEvaluator& evaluator, std::span<const double> b, const Sample& sample) {
    const MlTotal given = evaluator.call_for_total(b, 2, sample);
    if (std::isnan(given.value)) return std::nullopt;
    const std::vector<double> steps = difference_steps(evaluator);
    const auto curvature = [&](std::size_t j) { return std::abs(given.hessian(j, j)) * steps[j] * steps[j]; };
    std::size_t steepest = 0;
    for (std::size_t j = 1; j < b.size(); ++j) steepest = curvature(j) > curvature(steepest) ? j : steepest;
    const MlTotal slope = differenced(evaluator, b, sample, steepest, steps[steepest], 1);
    const double product = std::isnan(slope.value) ? 0 : slope.gradient[steepest] * given.hessian(steepest, steepest);
    return product > 0 ? 1 : product < 0 ? std::optional<double>(-1) : std::nullopt;
}

void check_derivatives(const MlEvaluator& evaluator, std::span<const double> start, const Sample& sample,
                       std::optional<double> sign) {
    const int order = evaluator.method.derivatives;
    const std::vector<double> steps = difference_steps(evaluator);
    // Where coefficients are 0, many wrong formulas are right.
    std::vector<double> b(start.begin(), start.end());
    for (std::size_t j = 0; j < b.size(); ++j) b[j] += steps[j] / kIndexStep / static_cast<double>(j + 5);
    if (std::isnan(evaluator.call_for_total(b, 0, sample).value)) b.assign(start.begin(), start.end());
    const MlTotal given = evaluator.call_for_total(b, order, sample);
    if (order == 2 && !sign) sign = hessian_sign(evaluator, b, sample);
    const auto label = [&](std::size_t j) { return evaluator.model().parameter(j).label(); };
    // What rounding and the third derivative can do to a difference, in units of the log likelihood.
    const double noise = 1e-13 * (std::abs(given.value) + evaluator.observations);
    std::vector<MlTotal> slopes;
    for (std::size_t j = 0; j < b.size(); ++j) {
        const MlTotal& slope = slopes.emplace_back(differenced(evaluator, b, sample, j, steps[j], order - 1));
        if (std::isnan(slope.value + given.value))
            fail(Rc::no_derivatives, "the log likelihood is missing near the start, where {} moves", label(j));
        if (!(std::abs(given.gradient[j] - slope.value) <=
              kDerivativeTolerance * std::abs(slope.value) + noise / steps[j])) {
            fail(Rc::assertion_false, "{} gives {:.8g} as the derivative in {}, but differences give {:.8g}",
                 evaluator.program->name, given.gradient[j], label(j), slope.value);
        }
    }
    for (std::size_t j = 0; j < b.size() && order == 2; ++j) {
        for (std::size_t i = 0; i < b.size(); ++i) {
            const double found = sign.value_or(1) * slopes[j].gradient[i];
            const double size = std::abs(found) + std::sqrt(std::abs(slopes[i].gradient[i] * slopes[j].gradient[j]));
            if (std::abs(given.hessian(i, j) - found) <=
                kDerivativeTolerance * size + noise * kIndexStep / (steps[i] * steps[j]))
                continue;
            fail(Rc::assertion_false,
                 "{} gives {:.8g} as the second derivative in {} and {}, but differences give {:.8g}",
                 evaluator.program->name, given.hessian(i, j), label(i), label(j), found);
        }
    }
}

}  // namespace jitfit::frontend
