#include "solver/search/explore.h"

#include <algorithm>

#include "solver/search/edges.h"

namespace jitfit::solver {
namespace {

constexpr std::size_t kLeaders = 12;
constexpr int kDescentSteps = 40;
// Minima whose values differ by less than this share are taken to be the same.
constexpr double kSameMinimum = 1e-5;
// A wave's dip in the objective is about one cycle wide, and a wrong phase can hide it.
constexpr double kCycleStep = 1.0 / 8;
// A sweep goes beyond so many cycles only while it has found nothing.
constexpr double kSweptCycles = 256;

class Explorer {
public:
    Explorer(Expedition& expedition, double rows, Effort effort, Effort renewed)
        : expedition_(expedition),
          anatomy_(expedition.anatomy),
          projection_(expedition.projection),
          draws_(expedition.draws),
          rows_(rows),
          effort_(effort),
          renewed_(renewed),
          pass_seconds_(expedition.pass_seconds()),
          first_pass_(projection_.passes()) {}

    Exploration run(std::span<const VectorXd> known) {
        for (const VectorXd& b : known) descend(b, &b == known.data());
        const auto size = static_cast<int>(anatomy_.nonlinear.size());
        if (size == 0 && leaders_.empty()) descend(draws_.fresh());
        for (int round = 0; size > 0 && !finished(); ++round, ++idle_rounds_) {
            if (round >= 2 && !leaders_.empty() && anatomy_.rugged() && !swept_)
                sweep();
            else
                descend_from_best_of(round % 2 == 0 || size == 1 || leaders_.empty() ? fresh_points() : variations(),
                                     1);
        }
        if (!leaders_.empty() && !leaders_[0].at_rest)
            record(projection_.descend(leaders_[0].b, 5 * kDescentSteps), false);
        const bool decisive = !leaders_.empty() && typical_ - best() > 100 * variance();
        return {std::move(leaders_), decisive};
    }

private:
    double best() const { return leaders_.empty() ? INFINITY : leaders_[0].value; }
    double variance() const { return best() / expedition_.objective().size(); }
    double spent() const {
        return static_cast<double>(projection_.passes() - first_pass_) * pass_seconds_ / effort_.seconds;
    }

    bool finished() const {
        if (spent() >= 1) return true;
        if (leaders_.empty()) return projection_.passes() - first_pass_ > 500 * effort_.patience;
        const auto size = static_cast<int>(std::min<std::size_t>(anatomy_.nonlinear.size(), 12));
        return leaders_[0].exact || idle_rounds_ >= effort_.patience * (size + 1) * (leaders_[0].proper ? 1 : 3);
    }

    // Fewer where passes are dear, so that the time goes to several descents.
    std::size_t batch() const {
        const double wanted = 8 + 4 * static_cast<double>(anatomy_.nonlinear.size());
        return static_cast<std::size_t>(std::clamp(effort_.seconds / pass_seconds_ / 20, 3.0, std::min(wanted, 32.0)));
    }

    std::vector<Trial> fresh_points() {
        std::vector<Trial> points(batch());
        for (Trial& point : points) point = projection_.project(draws_.fresh());
        const auto middle = points.begin() + std::ssize(points) / 2;
        std::ranges::nth_element(points, middle, {}, &Trial::value);
        if (std::isfinite(middle->value)) typical_ = typical_ == 0 ? middle->value : std::min(typical_, middle->value);
        return points;
    }

    // The linear parameters are always drawn anew, so that their old values do not set the scale of the others.
    Trial varied(const VectorXd& b, std::vector<Index> parameters, std::optional<double> cycles = {}) {
        std::ranges::copy_if(expedition_.objective().space->free(), std::back_inserter(parameters),
                             [&](Index j) { return anatomy_.linear[j]; });
        return projection_.project(draws_.redrawn(b, parameters, cycles));
    }

    std::vector<Trial> variations() {
        Dice& dice = draws_.dice();
        const auto some_part = [&] {
            if (anatomy_.features.empty() || dice.chance(anatomy_.features.size() > 1 ? 0.2 : 0.7))
                return std::vector{anatomy_.nonlinear[dice.below(anatomy_.nonlinear.size())]};
            return anatomy_.features[next_feature_++ % anatomy_.features.size()].parameters;
        };
        std::vector<Index> parameters = some_part();
        if (anatomy_.nonlinear.size() > 3 && dice.chance(0.2))
            std::ranges::copy(some_part(), std::back_inserter(parameters));
        const VectorXd from = leaders_[dice.chance(0.75) ? 0 : dice.below(std::min<std::size_t>(leaders_.size(), 4))].b;
        std::vector<Trial> points(parameters.size() == 1 ? batch() / 2 : batch());
        for (Trial& point : points) point = varied(from, parameters);
        return points;
    }

    // Thresholds and frequencies have narrow dips, which only a scan finds.
    void sweep() {
        swept_ = true;
        for (const Index j : anatomy_.thresholds) {
            if (spent() < 1)
                descend_from_best_of(
                    scan_threshold(expedition_, projection_, leaders_[0].b, j, expedition_.objective()), 3);
        }
        for (const Anatomy::Feature& feature : anatomy_.features) {
            if (feature.wave) sweep_frequency(feature);
        }
    }

    void sweep_frequency(const Anatomy::Feature& wave) {
        const VectorXd from = leaders_[0].b;
        for (double low = 0, high = kSweptCycles; low < rows_ / 2 && spent() < 1; low = high, high *= 2) {
            std::vector<Trial> points;
            for (double cycles = low + kCycleStep; cycles < std::min(high, rows_ / 2) && spent() < 1;
                 cycles += kCycleStep) {
                Trial point = varied(from, wave.parameters, cycles);
                // One point stands for each cycle, so that the descents go to different dips.
                if (points.size() < static_cast<std::size_t>(cycles - low) + 1)
                    points.push_back(std::move(point));
                else if (point.value < points.back().value)
                    points.back() = std::move(point);
            }
            if (points.empty()) return;
            std::ranges::sort(points, {}, &Trial::value);
            const double without_wave = points[points.size() / 2].value;
            descend_from_best_of(std::move(points), 3);
            if (without_wave - best() > 60 * variance()) return;
        }
    }

    void descend_from_best_of(std::vector<Trial> points, std::size_t count) {
        std::ranges::sort(points, {}, &Trial::value);
        for (std::size_t i = 0; i < std::min(count, points.size()) && std::isfinite(points[i].value); ++i)
            descend(points[i].b);
    }

    void descend(const VectorXd& b, bool incumbent = false) {
        record(projection_.descend(b, kDescentSteps, best() + 10 * variance()), incumbent);
    }

    void record(Trial end, bool incumbent) {
        if (!std::isfinite(end.value)) return;
        if (end.value < best() * (1 - 1e-3)) {
            idle_rounds_ = 0;
            swept_ = swept_ && end.value > best() - 4 * variance();
            if (!leaders_.empty() && end.value < best() - 4 * variance()) effort_ = renewed_;
        }
        const bool proper = end.at_rest && (end.idle == 0 || end.idle <= expedition_.always_idle());
        Leader leader{std::move(end), incumbent, proper};
        const auto same = std::ranges::find_if(leaders_, [&](const Leader& other) {
            return std::abs(other.value - leader.value) <= kSameMinimum * leader.value || (other.exact && leader.exact);
        });
        if (same == leaders_.end()) {
            leaders_.push_back(std::move(leader));
        } else if (same->proper == leader.proper ? leader.value < same->value * (1 - 1e-6) : leader.proper) {
            *same = std::move(leader);
        }
        std::ranges::sort(leaders_, {}, &Trial::value);
        if (leaders_.size() <= kLeaders) return;
        // Descents that are still running off must not crowd out the best true minimum.
        const bool only_proper = leaders_.back().proper && std::ranges::count_if(leaders_, &Leader::proper) == 1;
        leaders_.erase(leaders_.end() - (only_proper ? 2 : 1));
    }

    Expedition& expedition_;
    const Anatomy& anatomy_;
    Projection& projection_;
    Draws& draws_;
    double rows_;
    Effort effort_;
    Effort renewed_;
    double pass_seconds_;
    long first_pass_;

    std::vector<Leader> leaders_;
    int idle_rounds_ = 0;
    std::size_t next_feature_ = 0;
    bool swept_ = false;
    /// The value at an ordinary random point.
    double typical_ = 0;
};

}  // namespace

Exploration explore(Expedition& expedition, std::span<const VectorXd> known, double rows, Effort effort,
                    Effort renewed) {
    return Explorer(expedition, rows, effort, renewed).run(known);
}

}  // namespace jitfit::solver
