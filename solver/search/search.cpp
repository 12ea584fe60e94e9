#include "solver/search/search.h"

#include <algorithm>

#include "solver/fitting/warm_start.h"
#include "solver/search/edges.h"
#include "solver/search/explore.h"
#include "solver/search/runaway.h"
#include "solver/search/ties.h"

namespace jitfit::solver {
namespace {

constexpr int kWarmingUser = 20;
// On all rows, after a share of them has converged, and after it has not.
constexpr int kFinishingIterations = 25;
constexpr int kLastChanceIterations = 4;

// Beyond this, one step costs more than a whole check should.
constexpr Index kManyParameters = 200;
constexpr double kSurveyRows = 400;
constexpr Effort kCheck{.seconds = 0.01, .patience = 2};
constexpr Effort kRescue{.seconds = 0.03, .patience = 3};
constexpr Effort kFullSearch{.seconds = 0.5, .patience = 8};
constexpr Effort kRequestedSearch{.seconds = 2, .patience = 24};

// Minima within so many residual variances of the best are rivals that the data cannot rule out.
constexpr double kRivalVariances = 10;
constexpr std::size_t kMostRivals = 3;

// A fit on all rows, with a verdict on its end.
struct Ending {
    Minimum minimum;
    std::vector<std::size_t> runaway;
    /// A minimum at which the data hold every parameter that they can hold.
    bool proper = false;
};

class Finder {
public:
    Finder(const Objective& objective, const Terrain& terrain, const Start& start, const Controls& controls)
        : objective_(objective), terrain_(terrain), start_(start), controls_(controls), quiet_(controls) {
        quiet_.log = nullptr;
        if (may_search()) quiet_.max_iterations = std::max(controls.max_iterations, kPatientUser);
    }

    Found run() {
        Minimum first = fit_from(to_eigen(start_.values), controls_);
        if (controls_.max_iterations == 0 || objective_.space->free().empty()) return {.minimum = std::move(first)};
        const bool cut_short = first.stop == Stop::iteration_limit && controls_.max_iterations < kPatientUser;
        const bool requested = terrain_.search == Search::always && !terrain_.refit;
        if ((cut_short && !requested) || (!first.started && !may_search())) return {.minimum = std::move(first)};
        if (first.started) known_ = first.b;

        Ending plain = examine(std::move(first), !may_search());
        if (!may_search()) return report(unless_saddle(std::move(plain)));
        if (requested) return search(std::move(plain), kRequestedSearch, true);
        if (!plain.proper) return search(std::move(plain), terrain_.refit ? kRescue : kFullSearch, true);
        if (has_jump(plain.minimum)) return search(std::move(plain), terrain_.refit ? kRescue : kFullSearch, true);
        return deserves_check(plain.minimum) ? search(std::move(plain), kCheck, false) : report(std::move(plain));
    }

private:
    bool may_search() const { return terrain_.search != Search::never; }
    double variance(const Minimum& minimum) const { return minimum.value / objective_.size(); }
    static Found report(Ending ending) {
        return {.minimum = std::move(ending.minimum), .runaway = std::move(ending.runaway)};
    }

    Expedition& expedition() {
        if (!expedition_) expedition_.emplace(objective_, terrain_, start_, known_, kSurveyRows);
        return *expedition_;
    }

    const Anatomy& anatomy() {
        if (expedition_ || terrain_.equations == nullptr) return expedition().anatomy;
        if (!anatomy_) anatomy_ = anatomy_of(*terrain_.equations, *objective_.space, terrain_.squares);
        return *anatomy_;
    }

    // Where a search may follow, a fit that drags on is broken off. Only the one that wins is taken to the user's
    // limit.
    Minimum fit_from(const VectorXd& b, Controls controls) {
        if (!std::exchange(warmed_, true) && !terrain_.refit && controls.max_iterations >= kWarmingUser)
            warm_ = warm_rows(objective_, terrain_.inputs);
        const bool impatient = may_search() && controls.max_iterations >= kPatientUser;
        if (impatient) controls.max_iterations = warm_ ? kPatientUser / 2 : kPatientUser;
        if (!warm_) return minimise(objective_, b, controls);

        Objective few = objective_;
        few.rows = &*warm_;
        const Minimum near = minimise(few, b, warm_controls(controls));
        if (near.converged() || impatient) {
            Controls rest = controls;
            if (near.converged()) rest.share = &*warm_;
            if (impatient) rest.max_iterations = near.converged() ? kFinishingIterations : kLastChanceIterations;
            Minimum minimum = minimise(objective_, near.b, rest);
            minimum.smooth = minimum.smooth && near.smooth;
            if (minimum.converged() || (minimum.started && impatient)) return minimum;
        }
        return minimise(objective_, b, controls);
    }

    // Runaways are followed only for a fit that may be the answer.
    Ending examine(Minimum minimum, bool last_word) {
        if (!minimum.started) return {std::move(minimum)};
        if (!minimum.converged() && (terrain_.equations == nullptr || !anatomy().thresholds.empty()))
            minimum = settle_on_edge(objective_, anatomy().thresholds, std::move(minimum));
        Ending ending{std::move(minimum)};
        ending.proper = is_proper(ending.minimum);
        if (ending.proper || !last_word) return ending;
        ending.runaway = follow_runaway(objective_, ending.minimum);
        ending.proper = is_proper(ending.minimum);
        return ending;
    }

    bool is_proper(const Minimum& minimum) {
        if (!minimum.converged()) return false;
        if (minimum.identified() && loose_parameters(objective_, minimum.last).empty()) return true;
        // An estimate may just happen to be near zero; one that is running off keeps promising a gain.
        const bool at_rest = minimum.last.predicted() <= 1e-10 * minimum.value && !minimum.last.ill_conditioned;
        // The anatomy comes last, since that of a black box takes several passes for each parameter.
        if ((minimum.identified() && at_rest) || anatomy().nonlinear.empty()) return true;
        return !minimum.identified() && !expedition().degenerate_at(minimum.b);
    }

    // Without a search, a point where a parameter is idle may be a saddle, as 0 is for a * b. It is if a nudge leads
    // down.
    Ending unless_saddle(Ending ending) {
        Minimum& end = ending.minimum;
        if (ending.proper || !end.converged() || terrain_.refit) return ending;
        for (const double length : {1e-3, 1e-3, 1.0, 1.0, 1.0, 1.0}) {
            const VectorXd nudged = end.b + length * (expedition().draws.fresh() - end.b);
            const Minimum lower = minimise(objective_, nudged, {.max_iterations = 30, .rough = 1e-3});
            if (!lower.started || lower.value >= end.value * (1 - 1e-6) - 100 * objective_.blur(end.last)) continue;
            end.stop = Stop::stalled;
            break;
        }
        return ending;
    }

    // The derivative in the place of a jump is zero, so the fit has left it where it started.
    bool has_jump(const Minimum& minimum) {
        return !minimum.identified() && std::ranges::any_of(anatomy().thresholds, [&](Index j) {
            return minimum.last.products.gram(j, j) == 0;
        });
    }

    // The fit ended near a start that the user gave in full, so it is the minimum that was meant.
    bool confirms_start(const Minimum& minimum) const {
        const Local& last = minimum.last;
        const bool on_bound = last.moving.size() < objective_.space->free().size();
        if (on_bound && std::ranges::count(start_.absent, true) > 0) return false;
        for (Index i = 0; i < last.norms.size(); ++i) {
            const Index j = last.moving[i];
            const double moved = std::abs(minimum.b[j] - start_.values[j]);
            const bool near = moved <= 0.5 * std::min(std::abs(minimum.b[j]), std::abs(start_.values[j]));
            const bool unseen = moved * last.norms[i] <= 3 * std::sqrt(variance(minimum));
            if (!near && !(unseen && start_.values[j] == 0 && minimum.smooth)) return false;
        }
        return true;
    }

    // A better frequency could only draw on the residuals, so there is none for a wave that explains more than they
    // hold.
    bool is_rugged(const Minimum& minimum) {
        if (!anatomy().thresholds.empty()) return true;
        if (anatomy().amplitudes.empty()) return false;
        const MatrixXd bread = objective_.bread(minimum.last);
        const auto dominates = [&](Index j) {
            return bread(j, j) > 0 && minimum.b[j] * minimum.b[j] > bread(j, j) * minimum.value;
        };
        return std::ranges::any_of(anatomy().amplitudes,
                                   [&](const auto& wave) { return std::ranges::none_of(wave.second, dominates); });
    }

    bool deserves_check(const Minimum& minimum) {
        if (terrain_.refit || controls_.max_iterations < kPatientUser) return false;

        const bool confirmed = confirms_start(minimum);
        // Each evaluation of a black box may be dear.
        if (terrain_.equations == nullptr) return !confirmed && (objective_.model->row_wise() || !minimum.smooth);
        if (anatomy().nonlinear.empty()) return false;
        if (warm_ || objective_.space->parameters() > kManyParameters)
            return !confirmed && (!minimum.smooth || is_rugged(minimum));
        return !confirmed || !anatomy().thresholds.empty();
    }

    Found search(Ending plain, Effort effort, bool announced) {
        const VectorXd first = plain.minimum.b;
        std::vector<Ending> endings;
        if (plain.minimum.started) endings.push_back(plain);
        const Effort renewed = effort.seconds == kCheck.seconds ? kFullSearch : effort;
        if (!announced && is_rugged(plain.minimum)) effort.seconds = kFullSearch.seconds;
        if (terrain_.equations == nullptr && announced && !terrain_.refit)
            effort = {2 * effort.seconds, 3 * effort.patience};

        for (double rows = kSurveyRows; expedition().survey.rows().used > 0;) {
            std::vector<VectorXd> known{to_eigen(start_.values)};
            if (!endings.empty()) known.insert(known.begin(), best_of(endings).minimum.b);
            const bool incumbent_done = !endings.empty() && best_of(endings).proper;
            const Exploration found =
                explore(expedition(), known, objective_.rows->used, effort, announced ? effort : renewed);
            finish_leaders(found.leaders, incumbent_done, endings);
            // A curve that suits the survey far better than it does all rows has only fitted the survey's own pattern.
            const bool sure =
                found.decisive && !endings.empty() && best_of(endings).proper &&
                variance(best_of(endings).minimum) <= 1.5 * found.leaders[0].value / expedition().objective().size();
            if (sure || !announced || !expedition().survey.partial() || rows > 2e4) break;
            expedition_.emplace(objective_, terrain_, start_, known_, rows *= 8);
        }
        if (endings.empty()) return {.minimum = std::move(plain.minimum), .searched = true};
        return conclude(plain, std::move(endings), announced);
    }

    // Takes the leaders that may turn out best to their ends on all rows.
    void finish_leaders(const std::vector<Leader>& leaders, bool incumbent_done, std::vector<Ending>& endings) {
        std::size_t proper = 0;
        std::size_t improper = 0;
        const double reach =
            1 + (expedition().survey.partial() ? 2 : 1) * kRivalVariances / expedition().objective().size();
        for (const Leader& leader : leaders) {
            const bool has_answer = std::ranges::any_of(endings, [](const Ending& ending) { return ending.proper; });
            if (leader.value > reach * leaders[0].value && (has_answer || !leader.proper) && !endings.empty()) continue;
            if (leader.proper ? ++proper > kMostRivals + 1 : ++improper > (proper > 0 ? 0 : 2)) continue;
            if (leader.incumbent && incumbent_done) continue;
            Ending ending = examine(fit_from(leader.b, quiet_), false);
            if (ending.minimum.started) endings.push_back(std::move(ending));
        }
    }

    // A true minimum is preferred to a lower point that is none, unless the data clearly favour that point.
    const Ending& best_of(const std::vector<Ending>& endings) const {
        const Ending* best = endings.data();
        const auto score = [&](const Ending& ending) {
            return ending.minimum.value + (ending.proper ? 0
                                                         : kRivalVariances * variance(ending.minimum) +
                                                               1e4 * objective_.blur(ending.minimum.last));
        };
        for (const Ending& ending : endings) {
            if (score(ending) < score(*best) * (1 - 1e-9) - 10 * objective_.blur(ending.minimum.last)) best = &ending;
        }
        return *best;
    }

    // The survey places a threshold only to within its own gaps.
    Ending with_thresholds_placed(Ending best) {
        if (!expedition().survey.partial() || (warm_ && !has_jump(best.minimum))) return best;
        Projection projection(objective_, anatomy());
        for (const Index j : anatomy().thresholds) {
            std::vector<Trial> dips = scan_threshold(expedition(), projection, best.minimum.b, j, objective_);
            std::ranges::sort(dips, {}, &Trial::value);
            for (std::size_t i = 0; i < std::min<std::size_t>(dips.size(), 3); ++i) {
                Ending placed = examine(minimise(objective_, dips[i].b, quiet_), false);
                // The survey may have no row beyond this place, and so take the jump for idle.
                placed.proper |=
                    best.proper && placed.minimum.converged() && placed.minimum.last.rank() >= best.minimum.last.rank();
                if (placed.proper && placed.minimum.value < best.minimum.value * (1 - 1e-12)) best = std::move(placed);
            }
        }
        return best;
    }

    Ending at_nearest_tie(Ending best) {
        const std::optional<VectorXd> tie =
            best.proper ? nearest_tie(expedition(), start_, best.minimum.b) : std::nullopt;
        if (!tie) return best;
        Ending twin = examine(minimise(objective_, *tie, quiet_), false);
        twin.minimum.iterations += best.minimum.iterations;
        const double slack = 1e-9 * best.minimum.value + 100 * objective_.blur(best.minimum.last);
        return twin.proper && twin.minimum.value <= best.minimum.value + slack ? twin : best;
    }

    Found conclude(const Ending& plain, std::vector<Ending> endings, bool announced) {
        Ending best = best_of(endings);
        if (!best.proper) best = examine(std::move(best.minimum), true);
        if (best.minimum.stop == Stop::iteration_limit)
            best = examine(minimise(objective_, best.minimum.b, quiet_), true);
        best = at_nearest_tie(with_thresholds_placed(std::move(best)));
        const bool moved = !plain.minimum.started || best.minimum.b != plain.minimum.b;
        const bool improved = !plain.minimum.started || best.minimum.value < plain.minimum.value * (1 - 1e-9);
        if (moved) log_end(best.minimum, controls_);

        std::vector<Optimum> others = rivals_of(best.minimum, plain, std::move(endings));
        Found found = report(std::move(best));
        found.searched = announced || improved;
        found.other_optima = std::move(others);
        return found;
    }

    // Other minima that fit about as well, and the one that the user's own start led to.
    std::vector<Optimum> rivals_of(const Minimum& best, const Ending& plain, std::vector<Ending> endings) const {
        std::ranges::sort(endings, {}, [](const Ending& ending) { return ending.minimum.value; });
        const bool start_given = std::ranges::count(start_.absent, true) == 0;
        std::vector<Optimum> rivals;
        double last = best.value;
        for (const auto& [other, runaway, proper] : endings) {
            const double rise = other.value - best.value;
            const bool own = start_given && other.b == plain.minimum.b;
            if (!proper || other.value <= last * (1 + 1e-7) + 1e4 * objective_.blur(best.last)) continue;
            if (!own && (rise > kRivalVariances * variance(best) || rivals.size() >= kMostRivals)) continue;
            // A dip within the confidence region of the best is not another answer.
            const VectorXd apart = other.b - best.b;
            VectorXd u = best.last.norms;
            for (Index i = 0; i < u.size(); ++i) u[i] *= apart[best.last.moving[i]];
            if (best.last.r.lazyProduct(u).squaredNorm() < 2 * kRivalVariances * variance(best)) continue;
            rivals.push_back({vector_of(other.b), other.value});
            last = other.value;
        }
        return rivals;
    }

    const Objective& objective_;
    const Terrain& terrain_;
    const Start& start_;
    const Controls& controls_;
    /// For the fits that follow the first.
    Controls quiet_;

    bool warmed_ = false;
    std::optional<Rows> warm_;
    /// A point at which the model is defined, if there is one.
    VectorXd known_;
    std::optional<Anatomy> anatomy_;
    std::optional<Expedition> expedition_;
};

}  // namespace

Found find_minimum(const Objective& objective, const Terrain& terrain, const Start& start, const Controls& controls) {
    return Finder(objective, terrain, start, controls).run();
}

}  // namespace jitfit::solver
