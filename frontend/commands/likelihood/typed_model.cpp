#include "frontend/commands/likelihood/typed_model.h"

#include "frontend/syntax/text.h"

namespace jitfit::frontend {

TypedModel::TypedModel(Estimation& estimation)
    : builder(estimation.state, {.implied_constant = false, .lone_variable_combines = true}),
      title_(estimation.options.text("TItle")),
      subtitle_(estimation.options.text("title2")) {
    for (const std::string_view definition : estimation.options.repeated("DEFine")) builder.define(definition);
    if (const auto listed = estimation.options.text("VAriables")) {
        for (const Input& input : parse_inputs(*listed, estimation.state.data)) builder.variable(input);
    }
    if (!estimation.options.repeated("DERivative").empty()) {
        estimation.state.note("derivative() is not used, since the exact derivatives follow from the expression");
    }
}

void TypedModel::describe(std::string_view usual_title, Result& result) const {
    result.macros.set("title", std::string(title_ ? unquote(*title_) : usual_title));
    if (subtitle_) result.macros.set("title_2", std::string(unquote(*subtitle_)));
}

}  // namespace jitfit::frontend
