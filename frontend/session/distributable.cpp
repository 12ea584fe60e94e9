// What may run on shards. All else is refused, so that nothing gives the number of one shard for that of the whole.
#include <algorithm>

#include "frontend/session/scalar_functions.h"
#include "frontend/session/shards.h"
#include "frontend/syntax/command.h"
#include "frontend/syntax/expression.h"

namespace jitfit::frontend {
namespace {

constexpr std::string_view kDistributable[] = {
    // They read rows, and add what they find across the shards.
    "nl", "nlsur", "regress", "mlexp", "poisson", "nbreg", "logit", "probit", "gmm", "margins", "mfx", "margeff",
    "count", "generate", "replace", "use", "import", "clear",
    // They read only results.
    "nlcom", "lincom", "test", "testnl", "testparm", "lrtest", "estat", "estimates", "ereturn", "return", "constraint",
    "collect",
    // They read no data but through expressions, which are checked by themselves.
    "display", "local", "global", "macro", "scalar", "matrix", "matlist", "set", "quietly", "noisily", "capture", "do",
    "run", "include", "version", "exit", "error", "help", "if", "foreach", "forvalues", "while", "continue", "program",
    "args", "tokenize", "marksample", "mark", "markout", "syntax", "adopath", "unab", "numlist", "confirm", "gettoken",
    "tempvar", "tempname"};

[[noreturn]] void refuse_distribution(std::string_view what, std::string_view where) {
    throw Fault(Rc::not_allowed, fmt::format("{} is not available when the rows are shared among processes", what),
                where, "Run it in a single process.");
}

}  // namespace

void refuse_under_shards(const State& state, std::string_view what, std::string_view where) {
    if (state.peers) refuse_distribution(what, where);
}

void require_distributable(const Command& command) {
    if (std::ranges::find(kDistributable, command.name) == std::end(kDistributable)) {
        refuse_distribution(command.name, command.line.substr(0, command.line.find_first_of(" ,:")));
    }
    if (!command.range.empty()) refuse_distribution("in", command.range);
    if (command.name == "set" && command.arguments.starts_with("ob")) refuse_distribution("set obs", command.arguments);
    if (!command.file.empty()) refuse_distribution(fmt::format("{} using", command.name), command.file);
    if (command.name == "estimates" && command.arguments.starts_with("sa"))
        refuse_distribution("estimates save", command.arguments);
}

void require_distributable(const State& state, const Syntax& node, bool is_variable, bool for_one_row) {
    if (node.kind == Syntax::Kind::name && (node.name == "_n" || node.name == "_N")) {
        refuse_distribution(node.name, node.source);
    }
    if (node.kind == Syntax::Kind::call && (node.name == "sum" || find_random_function(node.name) != nullptr)) {
        refuse_distribution(fmt::format("{}()", node.name), node.source);
    }
    if (is_variable && node.kind == Syntax::Kind::subscript) refuse_distribution("a subscript", node.source);
    const bool of_row = is_variable || (node.kind == Syntax::Kind::stored && node.name == "sample");
    if (of_row && for_one_row && !state.peers->visiting_rows) {
        refuse_distribution(fmt::format("the value of {} in the first row", node.source), node.source);
    }
}

}  // namespace jitfit::frontend
