// rolling [exp_list] [if] [in], window(#) [recursive rrecursive stepsize(#) start(#) end(#) keep(var)]: command

#include <algorithm>
#include <cmath>

#include "frontend/commands/prefixes/parts.h"
#include "frontend/commands/prefixes/prefixes.h"
#include "frontend/session/evaluate.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

struct RollingOptions {
    RollingOptions(State& state, Options& options) {
        const std::optional<long> length = options.integer("Window", 1);
        step = static_cast<double>(options.integer("STEPsize", 1).value_or(1));
        recursive = options.flag("Recursive");
        reverse = options.flag("RRecursive");
        if (const auto text = options.text("STart")) start = evaluate_number(state, *text);
        if (const auto text = options.text("End")) end = evaluate_number(state, *text);
        if (const auto text = options.text("keep")) read_keep(state, *text);
        options.finish();
        if (!length) fail(Rc::syntax, "rolling needs window(#), the number of periods in a window");
        if (recursive && reverse) fail(Rc::syntax, "recursive and rrecursive cannot be combined");
        window = static_cast<double>(*length);
    }

    void read_keep(const State& state, std::string_view text) {
        const std::vector<std::string_view> pieces = split_outside(text, ',');
        keep = require_variable(state.data, pieces.empty() ? text : pieces[0]);
        keep_start = pieces.size() == 2 && pieces[1] == "start";
        if (pieces.size() > 1 && !keep_start) fail_at(text, Rc::syntax, "keep() takes a variable, and then only start");
    }

    /// The first and last time of each window, for data that span these times.
    std::vector<std::pair<double, double>> windows(double earliest, double latest, double delta) const {
        const double low = start.value_or(earliest);
        const double high = end.value_or(latest);
        const double periods = std::floor((high - low) / delta) + 1;
        if (!(periods >= window)) {
            fail(Rc::too_few_observations, "window({}) is longer than the times from {} to {}", window, low, high);
        }
        if ((periods - window) / step > kMaxRuns) fail(Rc::too_complex, "there are more than {} windows", kMaxRuns);
        std::vector<std::pair<double, double>> all(static_cast<std::size_t>((periods - window) / step) + 1);
        for (std::size_t i = 0; i < all.size(); ++i) {
            const double first = low + static_cast<double>(i) * step * delta;
            all[i] = {recursive ? low : first, reverse ? high : first + (window - 1) * delta};
        }
        return all;
    }

    double window = 1;
    double step = 1;
    bool recursive = false;
    bool reverse = false;
    std::optional<double> start;
    std::optional<double> end;
    /// Its value at the end of each window, or at the start, is kept as `date`.
    std::optional<data::Column> keep;
    bool keep_start = false;
};

/// Finds the rows of each window in each panel.
class WindowFinder {
public:
    WindowFinder(const State& state, const RollingOptions& options)
        : options_(options),
          time_(*state.data.find(state.time_series.time)),
          panel_(state.data.find(state.time_series.panel)) {}

    /// `rows` are in order of panel and time.
    void find(std::span<const std::size_t> rows, double delta, DataParts& parts) {
        const auto time_of = [&](std::size_t row) { return time_.values[row]; };
        const auto [earliest, latest] = std::ranges::minmax(rows, {}, time_of);
        const auto windows = options_.windows(time_of(earliest), time_of(latest), delta);
        for (auto first = rows.begin(), end = first; first != rows.end(); first = end) {
            end = std::find_if(first, rows.end(), [&](std::size_t row) { return panel_of(row) != panel_of(*first); });
            if (parts.ranges.size() > kMaxRuns) fail(Rc::too_complex, "there are more than {} windows", kMaxRuns);
            for (const auto& [low, high] : windows) {
                const auto from = std::ranges::lower_bound(first, end, low, {}, time_of);
                const auto to = std::ranges::upper_bound(first, end, high, {}, time_of);
                parts.ranges.emplace_back(from - rows.begin(), to - rows.begin());
                panels_.push_back(panel_of(*first));
                starts_.push_back(low);
                ends_.push_back(high);
                if (options_.keep) kept_.push_back(kept_value({from, to}, options_.keep_start ? low : high));
            }
        }
    }

    std::vector<data::Column> keys() const {
        std::vector<data::Column> columns;
        const auto add = [&](data::Column like, std::string name, std::span<const double> values) {
            const data::Column made = numeric_column({}, values);
            if (name != like.name) like.label.clear();
            like.name = std::move(name);
            like.values = made.values;
            like.extent = made.extent;
            like.owner = made.owner;
            columns.push_back(std::move(like));
        };
        if (panel_ != nullptr) add(*panel_, panel_->name, panels_);
        add(time_, "start", starts_);
        add(time_, "end", ends_);
        if (options_.keep) add(*options_.keep, "date", kept_);
        return columns;
    }

private:
    double panel_of(std::size_t row) const { return panel_ != nullptr ? panel_->values[row] : 0; }

    double kept_value(std::span<const std::size_t> window, double time) const {
        if (window.empty()) return symbolic::missing();
        const std::size_t row = options_.keep_start ? window.front() : window.back();
        return time_.values[row] == time ? options_.keep->values[row] : symbolic::missing();
    }

    const RollingOptions& options_;
    const data::Column& time_;
    const data::Column* panel_;
    std::vector<double> panels_, starts_, ends_, kept_;
};

}  // namespace

Result run_rolling(State& state, const Command& command) {
    Options options(command.options);
    const PartsCommand rolling(state, command, options);
    const RollingOptions windows(state, options);

    DataParts parts{.order = rows_in_time_order(state)};
    const Sample outer = select_sample(state, command);
    Sample inner = rolling.selected();
    if (const data::Column* panel = state.data.find(state.time_series.panel)) drop_missing(state, inner, *panel);
    std::erase_if(parts.order, [&](std::size_t row) { return !outer.has(row) || !inner.has(row); });
    if (parts.order.empty()) fail(Rc::no_observations, "no observations");

    WindowFinder finder(state, windows);
    finder.find(parts.order, state.time_series.delta, parts);
    parts.keys = finder.keys();

    // Lags may reach the rows that no window has.
    std::vector<bool> placed(state.data.rows);
    for (const std::size_t row : parts.order) placed[row] = true;
    for (std::size_t row = 0; row < placed.size(); ++row) {
        if (!placed[row]) parts.order.push_back(row);
    }
    return rolling.run(parts, "window");
}

}  // namespace jitfit::frontend
