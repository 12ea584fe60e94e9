#include "frontend/extensions/models.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "frontend/extensions/registry.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/options.h"
#include "solver/models/dense_rows.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

/// A NaN that no arithmetic on the data gives, so a value that was never written can be told from an undefined one.
constexpr std::uint64_t kUnwritten = symbolic::kQuietNanBits | 0x6a69'7466'6974;

/// What all calls of one command share.
class CallTexts {
public:
    explicit CallTexts(const ModelCall& call) : options_(call.options) {
        for (const Input& variable : call.variables) names_.push_back(variable.name());
        for (const std::string& name : names_) pointers_.push_back(name.c_str());
    }
    CallTexts(const CallTexts&) = delete;

    std::size_t variables() const { return names_.size(); }
    jitfit_call call(std::size_t rows, const double* const* columns) const {
        return {rows, names_.size(), pointers_.data(), columns, options_.c_str()};
    }

private:
    std::string options_;
    std::vector<std::string> names_;
    std::vector<const char*> pointers_;
};

template <class Work>
auto in_host_code(std::string_view kind, const std::string& name, Work work) {
    try {
        return work();
    } catch (const std::bad_alloc&) {
        throw;
    } catch (const std::exception& error) {
        fail(Rc::invalid_model, "the {} {} failed: {}", kind, name, error.what());
    }
}

/// An evaluator, made ready for one command.
struct EvaluatorCall {
    std::shared_ptr<const Evaluator> evaluator;
    std::shared_ptr<const CallTexts> texts;
    std::size_t equations = 1;
    bool is_jacobian = false;

    void operator()(std::span<const double> b, const double* const* inputs, std::size_t first, std::size_t count,
                    double* out, std::size_t stride) const {
        const solver::DenseRows rows({inputs, texts->variables()}, {first, count});
        std::vector<double*> outputs(equations * (is_jacobian ? b.size() : 1));
        for (std::size_t c = 0; c < outputs.size(); ++c) {
            outputs[c] = out + c * stride;
            std::fill_n(outputs[c], count, std::bit_cast<double>(kUnwritten));
        }
        jitfit_call call = texts->call(count, rows.columns.data());
        call.equations = equations;
        call.parameters = b.size();
        call.b = b.data();
        const Evaluator::Function& function = is_jacobian ? evaluator->jacobian : evaluator->fitted;
        in_host_code("evaluator", evaluator->name, [&] { function(call, outputs.data()); });
        for (std::size_t c = 0; c < outputs.size(); ++c) {
            const auto is_unwritten = [](double value) { return std::bit_cast<std::uint64_t>(value) == kUnwritten; };
            if (std::any_of(outputs[c], outputs[c] + count, is_unwritten)) refuse_unwritten(c, b.size());
        }
    }

    [[noreturn]] void refuse_unwritten(std::size_t column, std::size_t parameters) const {
        const std::string what = is_jacobian ? fmt::format("derivatives of equation {} in parameter {}",
                                                           column / parameters + 1, column % parameters + 1)
                                             : fmt::format("fitted values of equation {}", column + 1);
        throw Fault(Rc::invalid_model, fmt::format("the evaluator {} left {} undefined", evaluator->name, what), {},
                    fmt::format("It must write out[{}][i] for every row i.", column));
    }
};

void check_count(const ModelCall& call, std::string_view what, std::size_t needed, std::size_t given) {
    if (needed == 0 || given == needed) return;
    const Rc rc = what != "variables" ? Rc::syntax : given < needed ? Rc::too_few_variables : Rc::too_many_variables;
    fail_at(call.name, rc, "the number of {} for {} must be {}, not {}", what, call.name, needed, given);
}

template <class Entry>
void check_call(const ModelCall& call, const Entry& entry) {
    check_count(call, "variables", entry.variables, call.variables.size());
    if (!entry.takes_options) Options(call.options).finish();
}

}  // namespace

std::optional<WrittenModel> registered_written_model(State& state, const ModelCall& call) {
    const auto program = state.registry ? state.registry->program(call.name) : nullptr;
    if (!program) return std::nullopt;
    // It would see one shard's rows, and write another model on each.
    refuse_under_shards(state, "a plugin's expression program", call.name);
    check_call(call, *program);
    InputColumns inputs(state, call.variables, call.sample);
    Sample sample = *call.sample;
    if (call.weight) {
        inputs.pointers.push_back(
            inputs.columns.emplace_back(evaluate_weights(state, call.weight, sample)).values.data());
    }
    const solver::DenseRows rows(inputs.pointers, {0, state.data.rows, sample.bytes()});
    const CallTexts texts(call);
    jitfit_call described = texts.call(rows.count, rows.columns.data());
    if (call.weight) described.weights = rows.columns.back();
    ExpressionProgram::Answer answer =
        in_host_code("program", program->name, [&] { return program->write(described); });
    if (answer.equations.empty()) fail_at(call.name, Rc::invalid_model, "the program {} gave no equation", call.name);
    return WrittenModel{std::move(answer.equations), std::move(answer.title)};
}

std::optional<EvaluatedModel> registered_evaluated_model(State& state, const ModelCall& call) {
    const auto evaluator = state.registry ? state.registry->evaluator(call.name) : nullptr;
    if (!evaluator) return std::nullopt;
    check_call(call, *evaluator);
    check_count(call, "equations", evaluator->equations, call.equations);
    if (!call.parameters.empty()) check_count(call, "parameters", evaluator->parameters.size(), call.parameters.size());

    EvaluatorCall function{evaluator, std::make_shared<CallTexts>(call), call.equations};
    solver::BlackBox box{.fitted = function, .row_wise = evaluator->row_wise, .selected_only = true};
    function.is_jacobian = true;
    if (evaluator->jacobian) box.jacobian = function;
    return EvaluatedModel{.inputs = call.variables, .parameters = evaluator->parameters, .black_box = std::move(box)};
}

}  // namespace jitfit::frontend
