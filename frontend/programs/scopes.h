// What a user's evaluator may change, and what is put back when it returns.
#pragma once

#include "frontend/programs/program.h"
#include "frontend/session/runner.h"

namespace jitfit::frontend {

/// One quiet call. The data and the estimates are put back; scalars, matrices and global macros last, as in Stata.
class CallScope {
public:
    explicit CallScope(State& state)
        : data_(state.data, state.data),
          time_series_(state.time_series, state.time_series),
          survey_(state.survey, state.survey),
          groups_(state.groups, {}),
          estimates_(state.estimates, state.estimates),
          stored_(state.stored, state.stored),
          ml_sample_(state.ml_sample, state.ml_sample),
          notes_(state.notes, {}),
          quiet_(state.quiet, true),
          temporaries_(state.temporaries_made, state.temporaries_made),
          frame_(state, {}) {}

private:
    Override<data::Table> data_;
    Override<TimeSeries> time_series_;
    Override<std::shared_ptr<const SurveyDesign>> survey_;
    Override<std::vector<std::size_t>> groups_;
    Override<std::optional<Estimates>> estimates_;
    Override<decltype(State::stored)> stored_;
    Override<std::shared_ptr<const Sample>> ml_sample_;
    Override<std::vector<std::string>> notes_;
    Override<bool> quiet_;
    Override<std::size_t> temporaries_;
    FrameScope frame_;
};

/// Calls that the user did not ask for, and of which nothing must last.
class Rehearsal {
public:
    /// With `few_rows`, the data are cut to some hundred rows spread over `sample`.
    Rehearsal(State& state, const Sample& sample, bool few_rows);

    /// The sample in the data that are now in place.
    Sample rows;

private:
    Override<ByName<std::string>> globals_;
    Override<ByName<double>> scalars_;
    Override<ByName<std::string>> text_scalars_;
    Override<ByName<Matrix>> matrices_;
    Override<Result> r_;
    Override<int> captured_rc_;
    Override<Seed> seed_;
    CallScope call_;
};

/// Adds a column under a temporary name, as doubles, and gives that name.
std::string add_temporary(State& state, data::Column column);
std::string add_marker(State& state, const Sample& sample);

/// Calls an evaluator, and puts the rows back in order if it has sorted them. Throws if it adds or drops any.
void call_keeping_rows(State& state, const Program& program, std::string_view arguments);

/// Missing in the other rows, which are not read.
data::Column only_in_sample(const State& state, const double* values, const Sample& sample);
inline data::Column only_in_sample(const State& state, const data::Column& column, const Sample& sample) {
    return sample.mask.empty() ? column : only_in_sample(state, column.values.data(), sample);
}

}  // namespace jitfit::frontend
