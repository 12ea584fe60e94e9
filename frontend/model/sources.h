// What `nl NAME: ...` and `nl NAME @ ...` ask of a source of models, and what it answers. nlsur does likewise.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "frontend/model/fit.h"

namespace jitfit::frontend {

struct ModelCall {
    /// "nl" or "nlsur", with which a program's name begins.
    std::string_view estimator;
    /// Points into the command.
    std::string_view name;
    /// The dependent variables come first. `Input::name` gives each as text.
    Inputs variables;
    /// No variable of the call, nor of variables(), is missing in these rows.
    const Sample* sample = nullptr;
    /// Of a definite kind, or none.
    Weight weight;
    /// The options that the estimator does not know. A source that takes none must refuse them.
    std::string options;

    /// Only for `@`.
    std::size_t equations = 1;
    /// From parameters() or nparameters(); empty if neither was given.
    std::vector<std::string> parameters;
};

/// The answer to `NAME:`.
struct WrittenModel {
    /// Each is "depvar = expression".
    std::vector<std::string> equations;
    std::string title;
};

/// The answer to `NAME @`, in one of three forms.
struct EvaluatedModel {
    /// What the graph's or the black box's inputs stand for. It begins with the variables of the call.
    Inputs inputs;
    /// Names for a call that has none, from a source that knows its parameters. Otherwise such a call is refused.
    std::vector<std::string> parameters;

    /// A node for each equation, which gets analytic derivatives.
    symbolic::Graph graph;
    std::vector<symbolic::Id> fitted;
    /// Or a black box on `inputs`. It is kept for `predict`, so it must own all that it uses.
    std::optional<solver::BlackBox> black_box;
    /// Or a function of the whole data, which is kept as `Fit::black_box`. It is called on the session's thread.
    decltype(Fit::black_box) predict;

    /// Optional. Called with the estimates before they are reported, and throws if the model does not hold there.
    std::function<void(State&, std::span<const double> b, const Sample& sample)> confirm;
};

/// A source gives nothing if it has no model of that name.
using WrittenSource = std::optional<WrittenModel>(State& state, const ModelCall& call);
using EvaluatedSource = std::optional<EvaluatedModel>(State& state, const ModelCall& call);

}  // namespace jitfit::frontend
