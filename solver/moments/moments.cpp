#include "solver/moments/moments.h"

#include <algorithm>

#include "solver/fitting/subsample.h"
#include "solver/fitting/warm_start.h"
#include "solver/models/undefined.h"
#include "solver/moments/criterion.h"

namespace jitfit::solver {
namespace {

// A squared pivot below this share of its diagonal is rounding error.
constexpr double kRepeatedMoment = 1e-12;
// Below this, a variance made from S would lose digits that are shown.
constexpr double kWeakMoment = 1e-5;
// Once any instrument is weak, those below this are replaced by what earlier ones leave of them.
constexpr double kReplacedMoment = 1e-2;

struct MomentProblem {
    MomentProblem(const Engine& shared, const MomentConditions& conditions, const Sample& sample, MomentOptions given)
        : engine(shared),
          options(std::move(given)),
          graph(*conditions.graph),
          residuals(conditions.residuals),
          inputs{.columns = sample.inputs},
          rows(rows_of(engine, {}, sample.rows)),
          sums(engine, conditions, rows, options.fit.expected_fits, inputs) {
        const std::vector<const double*> columns = inputs.pointers();
        rows.inputs.insert(rows.inputs.begin(), columns.begin(), columns.end());
        instrument_products = sums.instrument_products(engine, rows);
    }

    // A unit upper triangle B for which the instruments z B are far from collinear. Empty if z already is.
    MatrixXd better_basis() const {
        const MatrixXd r = cholesky_in_order(within_equations(instrument_products), kRepeatedMoment);
        const Eigen::ArrayXd pivots = r.diagonal().array().square() / instrument_products.diagonal().array();
        if (!(pivots > 0 && pivots < kWeakMoment).any()) return {};
        const MatrixXd inverse = invert_upper(r);
        MatrixXd better = MatrixXd::Identity(r.rows(), r.cols());
        for (Index j = 0; j < r.cols(); ++j) {
            if (pivots[j] > 0 && pivots[j] < kReplacedMoment) better.col(j).head(j) = r(j, j) * inverse.col(j).head(j);
        }
        return better;
    }

    MatrixXd within_equations(MatrixXd matrix) const {
        for (Index i = 0; i < matrix.rows(); ++i) {
            for (Index j = 0; j < i; ++j) {
                if (sums.equation_of(i) != sums.equation_of(j)) matrix(i, j) = matrix(j, i) = 0;
            }
        }
        return matrix;
    }

    Engine engine;
    MomentOptions options;
    symbolic::Graph graph;
    std::vector<symbolic::Id> residuals;
    Inputs inputs;
    Rows rows;
    MomentSums sums;
    MatrixXd instrument_products;
    /// Unless it is empty, the instruments here are the caller's times this. Only W and S go back to the caller's.
    MatrixXd basis;
};

void combine_instruments(const MatrixXd& basis, symbolic::Graph& graph, MomentConditions& conditions) {
    Index first = 0;
    for (std::vector<symbolic::Id>& instruments : conditions.instruments) {
        for (Index j = std::ssize(instruments) - 1; j > 0; --j) {
            for (Index i = 0; i < j; ++i) {
                if (const double share = basis(first + i, first + j); share != 0)
                    instruments[j] = (graph.at(instruments[j]) + share * graph.at(instruments[i])).id();
            }
        }
        first += std::ssize(instruments);
    }
    conditions.graph = &graph;
}

// M (M'M)^-1 for independent columns. Taking each twice from those before it keeps the small entries accurate, which
// matters when the rows of M differ greatly in size, as they do under winitial(identity).
MatrixXd dual_columns(MatrixXd q) {
    MatrixXd r = MatrixXd::Zero(q.cols(), q.cols());
    for (Index j = 0; j < q.cols(); ++j) {
        for (Index turn = 0; turn < 2 * j; ++turn) {
            const double share = q.col(turn % j).dot(q.col(j));
            q.col(j) -= share * q.col(turn % j);
            r(turn % j, j) += share;
        }
        q.col(j) /= r(j, j) = q.col(j).norm();
    }
    return product(q, invert_upper(r).transpose());
}

[[noreturn]] void refuse_weight_matrix() {
    throw Failure(Failure::Kind::singular_sigma, "the weight matrix is not positive definite");
}

class MomentSteps {
public:
    MomentSteps(const MomentProblem& problem, const Engine& engine, const Rows& rows)
        : problem_(problem),
          options_(problem.options),
          engine_(engine),
          rows_(rows),
          is_refit_(&rows != &problem.rows),
          criterion_(problem.sums, engine, rows),
          products_(is_refit_ ? problem.sums.instrument_products(engine, rows) : problem.instrument_products),
          fit_(options_.fit) {
        if (is_refit_) fit_.log = nullptr;
        if (is_refit_ && fit_.search == Search::always) fit_.search = Search::automatic;
    }

    MomentSolution run(const Start& start) {
        const MatrixXd r = cholesky_in_order(problem_.within_equations(products_), kRepeatedMoment);
        for (Index j = 0; j < r.rows(); ++j) {
            if (r(j, j) != 0) kept_.push_back(j);
            if (r(j, j) == 0) solution_.redundant.push_back(j);
        }
        root_ = first_root();
        first_step(start);
        if (fit_.search == Search::always) fit_.search = Search::automatic;
        if (fit_.weighting != Weighting::none) later_steps();
        return finish();
    }

    MatrixXd covariance(std::span<const double> b, const MomentCovariance& kind) {
        const MomentSums& sums = problem_.sums;
        const MomentMeans& means = criterion_.means(b);
        MatrixXd result = products_;
        if (kind.dependence) {
            const bool copies = is_refit_ && kind.dependence->kind != Dependence::Kind::frequencies;
            const VectorXd centre = (kind.centred ? 1.0 : 0.0) * means.moments;
            const Scores rows{sums.contributions(rows_, b, centre, copies ? &problem_.rows.selection : nullptr)};
            result = to_eigen(score_covariance(engine_, rows, *kind.dependence)) / means.size;
        } else {
            MatrixXd sigma = means.residual_products;
            if (kind.centred) sigma -= means.residuals.lazyProduct(means.residuals.transpose());
            for (Index i = 0; i < result.rows(); ++i) {
                for (Index j = 0; j < result.cols(); ++j)
                    result(i, j) *= sigma(sums.equation_of(i), sums.equation_of(j));
            }
        }
        return kind.independent ? problem_.within_equations(std::move(result)) : result;
    }

private:
    // L with L'L the matrix, or its inverse, among the moments that are kept. Nothing unless it is positive definite.
    std::optional<MatrixXd> root_of(const MatrixXd& matrix, bool invert) const {
        const MatrixXd r = cholesky_in_order(matrix(kept_, kept_), kRepeatedMoment);
        if (kept_.empty() || !(r.diagonal().array() > 0).all()) return std::nullopt;
        MatrixXd root = MatrixXd::Zero(r.rows(), matrix.cols());
        root(Eigen::all, kept_) = invert ? MatrixXd(invert_upper(r).transpose()) : r;
        return root;
    }

    MatrixXd first_root() {
        using First = MomentOptions::First;
        std::optional<MatrixXd> root;
        if (options_.first == First::identity) {
            root = root_of(MatrixXd::Identity(products_.rows(), products_.cols()), false);
        } else if (options_.first == First::given) {
            root = root_of(to_eigen(options_.given), false);
        } else {
            if (options_.first == First::unadjusted) root = root_of(products_, true);
            solution_.first_made_independent = options_.first == First::unadjusted && !root;
            if (!root) root = root_of(problem_.within_equations(products_), true);
        }
        if (!root) refuse_weight_matrix();
        const bool is_callers = options_.first == First::identity || options_.first == First::given;
        return is_callers && problem_.basis.size() > 0 ? product(*root, invert_upper(problem_.basis).transpose())
                                                       : *root;
    }

    std::optional<std::vector<double>> warm_start(const Start& start) const {
        const std::optional<double> wanted = warm_size(rows_.used, problem_.sums.count());
        if (!wanted || is_refit_ || fit_.max_iterations == 0 || fit_.search == Search::always) return std::nullopt;
        const Rows share = thinned(engine_, rows_, problem_.inputs.columns, *wanted);
        const FitOptions quiet{.restrictions = fit_.restrictions, .max_iterations = 50, .search = Search::never};
        try {
            Solution warm = MomentCriterion(problem_.sums, engine_, share).minimise(root_, start, quiet, 0);
            if (warm.stop == Stop::converged && warm.confounded.empty()) return std::move(warm.b);
        } catch (const Failure&) {  // NOLINT(bugprone-empty-catch): the fit on all rows meets it again, and reports it
        }
        return std::nullopt;
    }

    void first_step(const Start& start) {
        const std::optional<std::vector<double>> warm = warm_start(start);
        try {
            step(warm && criterion_.means(*warm).moments.allFinite() ? Start{*warm} : start);
        } catch (Failure& failure) {
            // Its row is that of a moment.
            failure.row.reset();
            failure.equations.clear();
            if (failure.kind == Failure::Kind::undefined_start)
                locate_undefined(problem_.graph, problem_.residuals, problem_.residuals, start.values, rows_, failure);
            throw;
        }
    }

    void step(const Start& start) {
        Solution found = criterion_.minimise(root_, start, fit_, solution_.rounds);
        found.iterations += solution_.iterations;
        found.rounds = solution_.rounds;
        found.searched = found.searched || solution_.searched;
        // The solver sees only the means, so it cannot tell when they are down to the rounding of their rows.
        const double value = found.residual_products(0, 0);
        if (found.stop == Stop::stalled && value <= 1e-26 * sandwich_trace(covariance(found.b, {})))
            found.stop = Stop::converged;
        static_cast<Solution&>(solution_) = std::move(found);
    }

    double sandwich_trace(const MatrixXd& inner) const { return product(root_, inner).cwiseProduct(root_).sum(); }

    void later_steps() {
        const Stop first = solution_.stop;
        for (MatrixXd used;;) {
            const VectorXd before = to_eigen(solution_.b);
            const MatrixXd next = covariance(solution_.b, options_.covariance);
            const std::optional<MatrixXd> root = root_of(next, true);
            // With no more moments than parameters, the weights change nothing.
            if (!root && kept_.size() <= solution_.rank) return;
            if (!root) refuse_weight_matrix();
            root_ = *root;
            solution_.efficient = true;
            ++solution_.rounds;
            step({.values = solution_.b});
            if (fit_.weighting != Weighting::iterated) {
                if (first != Stop::converged && kept_.size() > solution_.rank) solution_.stop = first;
                return;
            }
            if (solution_.stop != Stop::converged || rounds_are_over(before, used, next)) return;
            if (solution_.rounds >= fit_.max_rounds) {
                solution_.stop = Stop::round_limit;
                return;
            }
            used = next;
        }
    }

    bool rounds_are_over(const VectorXd& before, const MatrixXd& used, const MatrixXd& next) const {
        if (used.size() == 0) return false;
        const Eigen::ArrayXd moved = (to_eigen(solution_.b) - before).array().abs() / (before.array().abs() + 1);
        const VectorXd scales = next.diagonal()(kept_).cwiseSqrt().cwiseInverse();
        const MatrixXd change = scales.asDiagonal() * (next - used)(kept_, kept_) * scales.asDiagonal();
        return moved.maxCoeff() <= options_.round_parameters && change.cwiseAbs().maxCoeff() <= options_.round_weights;
    }

    // `slopes` times the bread.
    MatrixXd whitened_influence(const MatrixXd& slopes) const {
        MatrixXd influence = product(slopes, to_eigen(solution_.bread));
        std::vector<Index> estimated;
        for (Index j = 0; j < slopes.cols(); ++j) {
            if (solution_.roles[j] == Role::estimated) estimated.push_back(j);
        }
        // More are estimated than the rank if constraints tie them together.
        if (estimated.size() == solution_.rank)
            influence(Eigen::all, estimated) = dual_columns(slopes(Eigen::all, estimated));
        return influence;
    }

    MomentSolution finish() {
        const MomentMeans& means = criterion_.means(solution_.b);
        const bool unadjusted =
            options_.first == MomentOptions::First::unadjusted || options_.first == MomentOptions::First::independent;
        const double sigma = means.residual_products(0, 0);
        if (fit_.weighting == Weighting::none && unadjusted && means.residuals.size() == 1 && sigma > 0) {
            root_ /= std::sqrt(sigma);
            solution_.bread = sigma * std::move(solution_.bread);
            solution_.efficient = true;
        }
        const MatrixXd callers = problem_.basis.size() > 0 ? product(root_, problem_.basis.transpose()) : root_;
        const MatrixXd weights = product(callers.transpose(), callers);
        solution_.criterion = root_.lazyProduct(means.moments).squaredNorm();
        solution_.weights = from_eigen(weights);
        solution_.size = means.size;
        // In this order, since W D has the square of the condition of L D.
        const MatrixXd whitened = whitened_influence(product(root_, means.slopes));
        solution_.influence = from_eigen(product(root_.transpose(), whitened));
        solution_.residual_products = from_eigen(means.size * means.residual_products);
        return std::move(solution_);
    }

    const MomentProblem& problem_;
    const MomentOptions& options_;
    const Engine& engine_;
    const Rows& rows_;
    const bool is_refit_;
    MomentCriterion criterion_;
    const MatrixXd products_;
    FitOptions fit_;
    std::vector<Index> kept_;
    MatrixXd root_;
    MomentSolution solution_;
};

}  // namespace

struct MethodOfMoments::State : MomentProblem {
    using MomentProblem::MomentProblem;
};

MethodOfMoments::MethodOfMoments(const Engine& engine, const MomentConditions& conditions, const Sample& sample,
                                 MomentOptions options)
    : state_(std::make_unique<State>(engine, conditions, sample, options)) {
    // Sums over nearly collinear instruments, such as a year and its square, lose digits that the rows still have.
    MatrixXd basis = state_->better_basis();
    if (basis.size() == 0) return;
    symbolic::Graph graph = *conditions.graph;
    MomentConditions combined = conditions;
    combine_instruments(basis, graph, combined);
    state_ = std::make_unique<State>(engine, combined, sample, std::move(options));
    state_->basis = std::move(basis);
}

MethodOfMoments::~MethodOfMoments() = default;

MomentSolution MethodOfMoments::fit(const Start& start) const {
    return MomentSteps(*state_, state_->engine, state_->rows).run(start);
}

MomentSolution MethodOfMoments::refit(std::span<const double> start, const Selection& rows, bool alone) const {
    const Engine engine = alone ? state_->engine.alone() : state_->engine;
    const Rows part = rows_of(engine, state_->inputs.pointers(), rows);
    return MomentSteps(*state_, engine, part).run({.values = {start.begin(), start.end()}});
}

Matrix MethodOfMoments::covariance(const MomentSolution& solution, const MomentCovariance& kind) const {
    const Matrix own = from_eigen(MomentSteps(*state_, state_->engine, state_->rows).covariance(solution.b, kind));
    return state_->basis.size() > 0 ? sandwich(from_eigen(invert_upper(state_->basis).transpose()), own) : own;
}

Matrix MethodOfMoments::variance(const MomentSolution& solution, const MomentCovariance& kind,
                                 const Matrix& covariance) const {
    const State& s = *state_;
    const MatrixXd own =
        s.basis.size() > 0 ? MomentSteps(s, s.engine, s.rows).covariance(solution.b, kind) : to_eigen(covariance);
    const bool well_conditioned = (cholesky_in_order(own, kWeakMoment).diagonal().array() != 0).all();
    if (well_conditioned || !kind.dependence || kind.independent)
        return (1 / solution.size) * sandwich(transpose(solution.influence), from_eigen(own));

    // S has lost digits that the rows still have.
    const VectorXd centre =
        kind.centred ? s.sums.means(s.engine, s.rows, solution.b).moments : VectorXd::Zero(s.sums.count());
    const Scores rows{transformed(s.sums.contributions(s.rows, solution.b, centre, nullptr),
                                  (1 / solution.size) * solution.influence)};
    return score_covariance(s.engine, rows, *kind.dependence);
}

Scores MethodOfMoments::scores(const MomentSolution& solution) const {
    const MomentSums& sums = state_->sums;
    TileSource moments = sums.contributions(state_->rows, solution.b, VectorXd::Zero(sums.count()), nullptr);
    const auto size = static_cast<Index>(solution.b.size());
    return {transformed(std::move(moments), (-1 / solution.size) * solution.influence),
            from_eigen(MatrixXd::Identity(size, size))};
}

}  // namespace jitfit::solver
