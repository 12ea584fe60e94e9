#include <algorithm>
#include <cmath>

#include "solver/fitting/problem.h"
#include "solver/fitting/subsample.h"
#include "solver/models/loss_model.h"

namespace jitfit::solver {
namespace {

// Shares that sum to one only to the digits stored leave about this much of an equation's variance as its own.
constexpr double kSingularSigma = 1e-8;

// Column j, which depends on earlier ones, and those that it is made of.
std::vector<std::size_t> dependency_of(const MatrixXd& r, Index j) {
    std::vector<std::size_t> involved{static_cast<std::size_t>(j)};
    const VectorXd shares = solve_upper(r, r.col(j));
    for (Index i = 0; i < j; ++i) {
        if (std::abs(shares[i]) * r.col(i).norm() > 1e-5 * r.col(j).norm()) involved.push_back(i);
    }
    return involved;
}

class Estimator {
public:
    Estimator(const Problem& problem, const Engine& engine, const Rows& rows, bool refit)
        : problem_(problem),
          options_(problem.options),
          plain_(problem.objective(engine, rows)),
          refit_(refit),
          controls_{.max_iterations = options_.max_iterations,
                    .difficult = options_.difficult,
                    .tolerances = options_.tolerances,
                    .check_curvature = !refit,
                    .log = refit ? nullptr : &options_.log,
                    .for_sigma = options_.weighting != Weighting::none && problem.equations() > 1} {}

    /// Gives the start instead if that is unusable.
    std::optional<Local> run(const Start& start) {
        Found found = first_fit(start);
        solution.searched = found.searched;
        if (!found.minimum.started) return std::move(found.minimum.last);
        solution.other_optima = std::move(found.other_optima);
        solution.runaway = std::move(found.runaway);
        adopt(std::move(found.minimum));

        if (problem_.equations() > 1 && !refit_ && options_.search != Search::never) search_small_equations(start);
        if (options_.loss)
            fit_robustly(start);
        else if (options_.weighting != Weighting::none)
            fit_weighted();
        if (solution.bread.rows == 0) solution.bread = from_eigen(plain_.bread(minimum_.last));
        if (minimum_.last.ill_conditioned && !options_.loss && solution.sigma.rows == 0)
            solution.root = from_eigen(plain_.root_of_bread(minimum_.last));
        solution.b = vector_of(minimum_.b);
        if (solution.stop != Stop::runaway) solution.runaway.clear();
        assign_roles();
        return std::nullopt;
    }

    Solution solution;

private:
    // Looking around for a better minimum costs many times a small fit, so a kept model trusts a start given in full.
    Found first_fit(const Start& start) const {
        if (options_.kept != nullptr && options_.search == Search::automatic &&
            std::ranges::count(start.absent, true) == 0) {
            Found near = find_minimum(plain_, problem_.terrain(Search::never, refit_), start, controls_);
            if (near.minimum.started && near.minimum.converged() && near.minimum.identified()) return near;
        }
        return find_minimum(plain_, problem_.terrain(options_.search, refit_), start, controls_);
    }

    void adopt(Minimum minimum) {
        minimum_ = std::move(minimum);
        solution.stop = minimum_.stop;
        solution.iterations += minimum_.iterations;
        const std::size_t size = problem_.equations();
        solution.residual_products = Matrix(size, size);
        const double* next = minimum_.last.products.extras.data();
        for (std::size_t m = 0; m < size; ++m) {
            for (std::size_t l = 0; l <= m; ++l)
                solution.residual_products(m, l) = solution.residual_products(l, m) = *next++;
        }
        if (size == 1) solution.residual_products(0, 0) = minimum_.value;
    }

    // Beside an equation in dollars, one in shares is lost in the noise of the first search.
    void search_small_equations(const Start& start) {
        constexpr double kDisparity = 1e3;
        const VectorXd variances = to_eigen(solution.residual_products).diagonal() / problem_.observed[0].weight;
        const double least = variances.minCoeff();
        if (!(least > 0 && variances.maxCoeff() > kDisparity * least) || options_.max_iterations < kPatientUser) return;
        std::vector<double> whitener;
        const Objective even = problem_.weighted(plain_, from_eigen(variances.asDiagonal()), whitener);
        Controls quiet = controls_;
        quiet.log = nullptr;
        quiet.for_sigma = false;
        const Minimum found = find_minimum(even, problem_.terrain(options_.search, false), start, quiet).minimum;
        if (!found.converged()) return;
        Found again =
            find_minimum(plain_, problem_.terrain(Search::never, true), {.values = vector_of(found.b)}, quiet);
        // It must serve the large equations as well as before, and the small ones better.
        if (!again.minimum.converged() || again.minimum.value > minimum_.value * (1 + 1e-7)) return;
        if (solution.stop == Stop::converged &&
            even.evaluate(again.minimum.b).value > even.evaluate(minimum_.b).value * (1 - 1e-6)) {
            return;
        }
        solution.searched = true;
        solution.other_optima.clear();
        adopt(std::move(again.minimum));
    }

    // A later fit, from the last one's estimates. It goes through the search's checks for kinks and runaways.
    void continue_with(const Objective& objective) {
        controls_.round = ++solution.rounds;
        controls_.check_curvature = controls_.for_sigma = false;
        const Terrain terrain = problem_.terrain(Search::never, true);
        Found found = find_minimum(objective, terrain, {.values = vector_of(minimum_.b)}, controls_);
        if (!found.minimum.started) throw Failure(Failure::Kind::undefined_derivative, "the weighted fit cannot start");
        if (!found.runaway.empty()) solution.runaway = std::move(found.runaway);
        adopt(std::move(found.minimum));
    }

    Matrix estimate_sigma(double divisor) const {
        Matrix sigma = (1 / divisor) * solution.residual_products;
        for (std::size_t m = 0; m < sigma.rows; ++m) {
            for (std::size_t l = 0; l < m && options_.weighting == Weighting::diagonal; ++l)
                sigma(m, l) = sigma(l, m) = 0;
        }
        const MatrixXd r = cholesky_in_order(to_eigen(sigma), kSingularSigma);
        for (Index m = 0; m < r.rows(); ++m) {
            const Moments& y = problem_.observed[m];
            const bool exact = sigma.rows > 1 && sigma(m, m) <= 1e-28 * y.squares() / y.weight;
            if (r(m, m) != 0 && !exact) continue;
            Failure failure(Failure::Kind::singular_sigma, "the residual covariance is singular");
            failure.equations = exact ? std::vector<std::size_t>{static_cast<std::size_t>(m)} : dependency_of(r, m);
            std::ranges::sort(failure.equations);
            throw failure;
        }
        return sigma;
    }

    // Scaled as the sample's divisor is, so that a replicate's Sigma has the same meaning.
    double sigma_divisor() const {
        const Selection& rows = plain_.rows->selection;
        const double whole = problem_.observed[0].weight;
        const double weight = !refit_                   ? whole
                              : rows.weights == nullptr ? plain_.rows->used
                                                        : moments_of(*plain_.engine, rows.weights, rows).weight;
        return weight * options_.sigma_divisor.value_or(whole) / whole;
    }

    bool rounds_have_settled(const VectorXd& before, const Matrix& next_sigma) const {
        const Tolerances& given = options_.tolerances;
        const Eigen::ArrayXd change = (minimum_.b - before).array().abs();
        if (given.parameters && (change <= *given.parameters * (before.array().abs() + 1e-3)).all()) return true;
        const MatrixXd sigma = to_eigen(solution.sigma);
        const VectorXd scales = sigma.diagonal().cwiseSqrt().cwiseInverse();
        const double moved =
            (scales.asDiagonal() * (to_eigen(next_sigma) - sigma) * scales.asDiagonal()).cwiseAbs().maxCoeff();
        // With no step left to take, further rounds could only repeat this one.
        return moved <= given.sigma.value_or(given.parameters ? 1e-14 : 1e-10) ||
               (solution.rounds > 1 && minimum_.iterations == 0);
    }

    void fit_weighted() {
        const double divisor = sigma_divisor();
        const Stop first = solution.stop;
        Matrix sigma = estimate_sigma(divisor);
        if (sigma.rows == 1) {
            solution.bread = sigma(0, 0) * from_eigen(plain_.bread(minimum_.last));
            solution.sigma = sigma;
            return;
        }
        for (std::vector<double> whitener;;) {
            const VectorXd before = minimum_.b;
            solution.sigma = sigma;
            continue_with(problem_.weighted(plain_, sigma, whitener));
            if (options_.weighting != Weighting::iterated) {
                // Two-step estimates depend on the first step.
                if (first != Stop::converged) solution.stop = first;
                return;
            }
            sigma = estimate_sigma(divisor);
            if (solution.stop != Stop::converged || rounds_have_settled(before, sigma)) return;
            if (solution.rounds >= options_.max_rounds) {
                solution.stop = Stop::round_limit;
                return;
            }
        }
    }

    double spread_at(const VectorXd& b) const { return residual_scale(*plain_.model, plain_.point(b), *plain_.rows); }

    // Fits the loss from the last estimates, again and again if its scale is to be found.
    void settle_loss() {
        const Loss& loss = *options_.loss;
        const double rounding = 1e-14 * std::sqrt(plain_.observed_square);
        double scale = loss.scale ? *loss.scale : spread_at(minimum_.b);
        // If most rows fit exactly there is no scale to find, and what has been reached stands.
        while (scale > rounding || (loss.scale && scale > 0)) {
            const LossModel model(*plain_.model, loss.kind, solution.loss_scale = scale);
            Objective robust = plain_;
            robust.model = &model;
            continue_with(robust);
            if (loss.scale || solution.stop != Stop::converged) break;
            scale = spread_at(minimum_.b);
            if (std::abs(scale - solution.loss_scale) <= std::clamp(1e-12 * plain_.size(), 1e-9, 1e-6) * scale) break;
            if (solution.rounds >= options_.max_rounds) {
                solution.stop = Stop::round_limit;
                break;
            }
        }
    }

    // A fit under a narrow Cauchy loss, which follows the bulk of the rows wherever the outliers lie.
    Minimum fit_bulk(const Start& start, double spread) const {
        const Local first = plain_.evaluate(to_eigen(start.values));
        const double scale = std::min(spread / 4, std::isfinite(first.value) ? spread_at(first.b) : INFINITY);
        if (!(scale > 0)) return {};
        const LossModel model(*plain_.model, Loss::Kind::cauchy, scale);
        Objective narrow = plain_;
        narrow.model = &model;
        Terrain terrain = problem_.terrain(options_.search, refit_);
        terrain.squares = false;
        return find_minimum(narrow, terrain, start, {.rough = 0.1}).minimum;
    }

    // One outlier can draw the squares to a curve that fits only it, where the loss has a minimum too. Another
    // minimum is preferred if it is lower, or has a far smaller median residual.
    void reconsider_loss(const Start& start) {
        const double spread = spread_at(minimum_.b);
        const bool converged = solution.stop == Stop::converged;
        const Minimum bulk = fit_bulk(start, spread);
        const auto is_better = [&](const VectorXd& b) {
            if (!converged || spread_at(b) < spread / 2) return true;
            if (solution.loss_scale == 0) return false;
            const LossModel model(*plain_.model, options_.loss->kind, solution.loss_scale);
            Objective robust = plain_;
            robust.model = &model;
            return robust.evaluate(b).value < 0.99 * minimum_.value;
        };
        if (!bulk.started || !is_better(bulk.b)) return;
        Estimator other(problem_, *plain_.engine, *plain_.rows, refit_);
        other.controls_.log = nullptr;
        other.minimum_.b = bulk.b;
        other.settle_loss();
        if (other.solution.rounds == 0 || other.solution.stop != Stop::converged) return;
        if (!is_better(other.minimum_.b)) return;
        other.solution.searched = solution.searched;
        solution = std::move(other.solution);
        minimum_ = std::move(other.minimum_);
    }

    void fit_robustly(const Start& start) {
        constexpr double kCheapRows = 1e5;
        solution.other_optima.clear();
        settle_loss();
        const bool suspect = solution.searched || solution.stop != Stop::converged;
        // Shards have no median.
        if ((suspect || (plain_.size() <= kCheapRows && !refit_)) && !plain_.engine->add_across_shards &&
            options_.max_iterations >= kPatientUser) {
            reconsider_loss(start);
        }
        solution.residual_products(0, 0) = plain_.evaluate(minimum_.b).value;
        if (solution.loss_scale > 0)
            use_loss_curvature(LossModel(*plain_.model, options_.loss->kind, solution.loss_scale));
    }

    void use_loss_curvature(const LossModel& model) {
        Local curved = minimum_.last;
        const Matrix gram = model.curvature(*plain_.engine, plain_.point(minimum_.b), *plain_.rows).gram;
        const VectorXd scales = curved.unscaled((curved.r.diagonal().array() != 0).cast<double>());
        curved.r = cholesky_in_order(
            scales.asDiagonal() * plain_.space->reduce(curved.moving, gram) * scales.asDiagonal(), 1e-13);
        // With too few rows inside the corner, the reweighted products are the only curvature there is.
        if (curved.rank() == minimum_.last.rank()) solution.bread = from_eigen(plain_.bread(curved));
    }

    void assign_roles() {
        const Local& last = minimum_.last;
        const Space& space = *plain_.space;
        solution.rank = last.rank();
        solution.ill_conditioned = last.ill_conditioned;
        solution.roles.resize(solution.b.size());
        for (std::size_t j = 0; j < solution.b.size(); ++j)
            solution.roles[j] = solution.bread(j, j) != 0 ? Role::estimated : Role::fixed;
        for (const Index j : space.free())
            solution.roles[j] = last.b[j] <= space.lower(j) ? Role::at_lower : Role::at_upper;
        for (Index j = 0; j < last.r.rows(); ++j) {
            solution.roles[last.moving[j]] = last.r(j, j) != 0 ? Role::estimated : Role::unidentified;
            if (last.r(j, j) != 0) continue;
            std::vector<std::size_t>& group = solution.confounded.emplace_back(dependency_of(last.r, j));
            for (std::size_t& member : group) member = last.moving[member];
        }
    }

    const Problem& problem_;
    const FitOptions& options_;
    Objective plain_;
    bool refit_;
    Controls controls_;
    Minimum minimum_;
};

}  // namespace

Solution estimate(const Problem& problem, const Engine& engine, const Rows& rows, const Start& start, bool refit) {
    // Copying the selected rows costs about as much as two passes over all of them.
    const bool sparse = rows.selection.count > 4096 && 4 * rows.used < static_cast<double>(rows.selection.count);
    const std::optional<Rows> dense = sparse && problem.model->row_wise() && !engine.add_across_shards
                                          ? std::optional(compacted(engine, rows))
                                          : std::nullopt;
    Estimator estimator(problem, engine, dense ? *dense : rows, refit);
    if (const std::optional<Local> unusable = estimator.run(start)) {
        Failure failure = diagnose_start(problem, rows, *unusable);
        failure.searched = estimator.solution.searched;
        throw failure;
    }
    return std::move(estimator.solution);
}

}  // namespace jitfit::solver
