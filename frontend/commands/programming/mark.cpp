// Variables that mark a sample with 1 and 0.
#include "frontend/commands/programming/commands.h"
#include "frontend/model/terms.h"
#include "frontend/programs/program.h"
#include "frontend/session/evaluate.h"
#include "frontend/session/macros.h"
#include "frontend/syntax/options.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

void drop_incomplete(State& state, Sample& sample, std::string_view varlist, bool strings_allowed) {
    for (const std::string_view word : split_words(varlist)) {
        if (word.find_first_of(".#") != std::string_view::npos) {
            for (const Term& term : parse_terms(word, state.data).terms) {
                for (const TermPart& part : term) drop_missing(state, sample, input_column(state, part.variable));
            }
            continue;
        }
        for (const std::string& name : parse_varlist(word, state.data)) {
            const data::Column& column = *state.data.find(name);
            if (column.is_text() && !strings_allowed) sample = {.mask = std::vector<std::uint8_t>(state.data.rows)};
            drop_missing(state, sample, column);
        }
    }
}

/// The clause that `syntax` left in a macro, whether or not it took the keyword off.
std::string clause_from_macro(const State& state, std::string_view keyword) {
    const std::string_view text = local_macro(state, keyword);
    return text.empty() || leading_name(text) == keyword ? std::string(text) : fmt::format("{} {}", keyword, text);
}

}  // namespace

Result run_mark(State& state, const Command& command) {
    require_new_variable(state.data, command.main);
    Sample sample = select_sample(state, command);
    if (command.weight) evaluate_weights(state, command.weight, sample);
    state.add_column(marker_column(state, sample, std::string(command.main)));
    return {};
}

Result run_markout(State& state, const Command& command) {
    Options options(command.options);
    const bool strings_allowed = options.flag("Strok");
    options.finish();
    std::string_view varlist = command.main;
    const std::string marker = require_variable(state.data, require_name(take_word(varlist))).name;
    Sample sample = select_sample(state, marker);
    drop_incomplete(state, sample, varlist, strings_allowed);
    *state.data.find(marker) = marker_column(state, sample, marker);
    return {};
}

Result run_marksample(State& state, const Command& command) {
    Options options(command.options);
    const std::string variables(options.flag("noVARlist") ? "" : local_macro(state, "varlist"));
    const bool strings_allowed = options.flag("Strok"), zero_weights = options.flag("ZEROweight");
    options.finish();
    std::string weight;
    if (const std::string_view kind = local_macro(state, "weight"); !kind.empty()) {
        std::string_view expression = local_macro(state, "exp");
        if (expression.starts_with('=')) expression.remove_prefix(1);
        weight = zero_weights ? fmt::format("[iweight = 1 + 0*({})]", expression)
                              : fmt::format("[{} = {}]", kind, expression);
    }
    const std::string clauses =
        fmt::format("{} {} {}", clause_from_macro(state, "if"), clause_from_macro(state, "in"), weight);
    const std::string marker = state.temporary_name();
    set_local(state, require_name(command.main), marker);
    run_command(state, fmt::format("mark {} {}", marker, clauses));
    run_command(state, fmt::format("markout {} {}{}", marker, variables, strings_allowed ? ", strok" : ""));
    return {};
}

}  // namespace jitfit::frontend
