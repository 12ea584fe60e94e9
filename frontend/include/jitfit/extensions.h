// Models and functions that a host or a plugin adds. They follow the rules in jitfit/plugin.h, but fail by throwing.
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "jitfit/export.h"
#include "jitfit/plugin.h"

namespace jitfit {

/// For `nl NAME @ ...` and `nlsur NAME @ ...`.
struct Evaluator {
    using Function = std::function<void(const jitfit_call& call, double* const* out)>;

    std::string name;
    /// out[m][i] is the fitted value of equation m in row i.
    Function fitted;
    /// Optional. out[m * call.parameters + j][i] is its derivative in parameter j.
    Function jacobian;
    /// If empty, the command says how many there are.
    std::vector<std::string> parameters;
    /// What the command must have, or 0 for any number.
    std::size_t variables = 0;
    std::size_t equations = 0;
    /// It may be called on blocks of rows, by several threads at once.
    bool row_wise = false;
    bool takes_options = false;
};

/// For `nl NAME: ...` and `nlsur NAME: ...`.
struct ExpressionProgram {
    struct Answer {
        /// Each is "depvar = expression", with starting values in the braces.
        std::vector<std::string> equations;
        std::string title;
    };

    std::string name;
    std::function<Answer(const jitfit_call& call)> write;
    /// What the command must have, or 0 for any number.
    std::size_t variables = 0;
    bool takes_options = false;
};

/// For use in expressions, by several threads at once. Where it throws, its value is missing, and a note says so.
struct ScalarFunction {
    std::string name;
    std::function<double(std::span<const double> x)> value;
    /// 1, 2 or 3.
    std::size_t arguments = 1;
};

struct Extensions {
    std::vector<Evaluator> evaluators;
    std::vector<ExpressionProgram> programs;
    std::vector<ScalarFunction> functions;
};

/// Runs the code in a shared library, which stays loaded. Throws `Error`.
JITFIT_API Extensions load_plugin(const std::string& path);

}  // namespace jitfit
