// Substitutable expressions: {b0=1} + exp({xb: x i.g}) + {name:}.
// A model is read in two steps, since its variables decide the sample, and the sample decides the levels of factors.
#pragma once

#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "frontend/model/model.h"
#include "frontend/model/terms.h"
#include "frontend/session/lowering.h"

namespace jitfit::frontend {

/// Where the commands read braces differently.
struct Dialect {
    /// {xb: x1 x2} has a constant unless `noconstant` is given. Otherwise it has one only if `_cons` is listed.
    bool implied_constant = true;
    /// {xb: x1} alone is a combination of one variable. Otherwise it is a free parameter with a group name.
    bool lone_variable_combines = false;
};

struct ParsedModel {
    Model model;
    /// For each parameter, the value in its braces, if any.
    std::vector<std::optional<double>> initial;
    /// For each parameter: it belongs to a linear combination.
    std::vector<bool> combined;
    /// The text of operations, inner ones first.
    std::vector<std::pair<symbolic::Id, std::string_view>> sources;

    /// The text of the smallest term that holds a node; may be empty.
    std::string_view source_of(symbolic::Id node) const;
};

/// Texts that it is given must outlive it and its ParsedModel, which `keep` can see to.
class ModelBuilder {
public:
    ModelBuilder(State& state, Dialect dialect);
    ModelBuilder(const ModelBuilder&) = delete;

    std::string_view keep(std::string text) { return kept_.emplace_back(std::move(text)); }

    /// The argument of a define() option. All come before the expressions.
    void define(std::string_view option);
    /// Names and texts.
    std::vector<std::pair<std::string, std::string>> definitions() const;

    // These give nodes of a draft graph, in which callers may combine them further.
    symbolic::Expr expression(std::string_view text);
    symbolic::Expr parameter(std::string_view name);
    /// With an empty name, the coefficients have no equation name.
    symbolic::Expr combination(std::string_view name, TermList terms);
    symbolic::Expr variable(const Input& input);

    /// "depvar = expression". Gives the text of the expression.
    std::string_view add_equation(std::string_view text);
    void add_equation(std::string name, const std::optional<Input>& observed, symbolic::Expr prediction);

    /// Ends the reading, and gives all that the model needs of the data.
    const Inputs& inputs();
    /// `columns` has one for each of `inputs()`.
    ParsedModel finish(const Sample& sample, std::span<const data::Column> columns) const;

private:
    /// What one parameter of the draft graph stands for.
    struct Slot {
        enum class Kind { free, member, combination };

        Kind kind = Kind::free;
        /// A member has both; a free parameter has no group, and a combination no name.
        std::string group;
        std::string name;
        std::string_view source;
        std::optional<double> initial;
        std::optional<TermList> terms;
    };
    struct Definition {
        std::string_view name;
        std::string_view text;
        std::optional<symbolic::Id> value;
        bool open = false;
    };

    std::optional<symbolic::Expr> meaning(const Syntax& node);
    std::optional<symbolic::Expr> indicator(const Syntax& node);
    symbolic::Expr braces(const Syntax& node);
    symbolic::Expr single(std::string_view group, std::string_view text, std::string_view source);
    symbolic::Expr reference(std::string_view name, std::string_view source);
    symbolic::Expr listed(std::string_view name, std::string_view text, std::string_view source);
    void set_terms(std::size_t slot, TermList terms, std::string_view source);
    void settle_member(std::size_t slot);
    void settle_older_name(Slot& free);
    std::size_t slot(Slot::Kind kind, std::string_view group, std::string_view name, std::string_view source);
    bool has_combination(std::string_view name) const;
    std::vector<symbolic::Expr> write_slots(const Sample& sample, std::span<const data::Column> columns,
                                            ParsedModel& parsed) const;

    State& state_;
    Dialect dialect_;
    std::deque<std::string> kept_;
    symbolic::Graph draft_;
    Inputs inputs_;
    Lowering lowering_;
    const Syntax* lowering_now_ = nullptr;
    int open_definitions_ = 0;
    std::vector<Slot> slots_;
    std::vector<Definition> definitions_;
    std::vector<TermPart> parts_;
    std::vector<Equation> equations_;
    std::vector<std::pair<symbolic::Id, std::string_view>> sources_;
};

/// One numeric variable, with any time-series operators.
Input parse_dependent(std::string_view text, const data::Table& table);

}  // namespace jitfit::frontend
