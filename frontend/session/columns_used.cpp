// Which columns a script can reach. A column counts if any word of the script could resolve to it, and the answer is
// certain only for commands that reach no column without naming it.
#include <sys/stat.h>

#include <algorithm>
#include <set>

#include "frontend/commands/table.h"
#include "frontend/session/loading.h"
#include "frontend/session/runner.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

/// What stands before their options is expressions, in which * and - are arithmetic.
constexpr std::string_view kTakeExpressions[] = {
    "nl",         "nlsur",   "mlexp",     "gmm",       "nlcom",     "lincom", "test",   "testnl",
    "constraint", "display", "scalar",    "generate",  "replace",   "count",  "assert", "set",
    "version",    "statsby", "bootstrap", "bayesboot", "jackknife", "rolling"};
/// It is variable lists, or no variables at all.
constexpr std::string_view kTakeLists[] = {
    "regress", "poisson", "nbreg", "logit", "probit", "summarize", "margins", "predict", "profile", "estimates",
    "ereturn", "estat",   "tsset", "xtset", "sort",   "by",        "bysort",  "svyset",  "svy"};

/// Whether a variable list in `text` could have a wildcard or a range.
bool may_spread(std::string_view text) {
    for (std::size_t at = 0; (at = text.find_first_of("*?~-", at)) != std::string_view::npos; ++at) {
        const std::string_view after = trim(text.substr(at + 1));
        if (text[at] != '-' || (!after.empty() && !is_digit(after[0]) && after[0] != '.')) return true;
    }
    return false;
}

/// The same for the linear combinations in an expression, such as {xb: x1-x9}.
bool braces_may_spread(std::string_view text) {
    for (std::size_t at = 0; (at = text.find('{', at)) != std::string_view::npos; ++at) {
        const std::string_view inside = text.substr(at, text.find('}', at) - at);
        if (inside.find(':') != std::string_view::npos && may_spread(inside)) return true;
    }
    return false;
}

class WordCollector {
public:
    /// These give false if any column may be needed.
    bool read(const Script& script, int depth) {
        return depth < 10 && std::ranges::all_of(
                                 script,
                                 [&](const Statement& statement) {
                                     // A macro may hold any name, and c(k) counts the columns.
                                     const bool open = statement.text.find_first_of("`$") != std::string::npos ||
                                                       statement.text.find("c(k)") != std::string::npos;
                                     add_words(statement.text);
                                     return !open && !statement.block && read(statement.text, depth);
                                 });
    }

    std::set<std::string, std::less<>> words;

private:
    void add_words(std::string_view text) {
        while (!text.empty()) {
            const std::string_view word = leading_name(text);
            if (!word.empty()) words.insert(lowercase(word));
            text.remove_prefix(std::max<std::size_t>(word.size(), 1));
        }
    }

    bool read(std::string_view line, int depth) {
        const std::string_view word = leading_name(line);
        const CommandRow* row = find_command(word);
        if (row == nullptr) return line.empty() || line.starts_with('*');
        const std::string name = lowercase(row->pattern);
        Command command{.line = line, .name = name, .arguments = trim(line.substr(word.size()))};
        if (name == "quietly" || name == "noisily" || name == "capture") return read(command.arguments, depth);
        if (name == "do") return read_file(std::string(unquote(command.arguments)), depth);
        split_parts(command, row->parts);
        if ((row->parts & kVerbatim) != 0) command.main = command.arguments;
        return names_its_columns(command) && (command.body.empty() || read(command.body, depth));
    }

    /// Only a plain file can be read twice.
    bool read_file(const std::string& path, int depth) {
        struct stat file{};
        return stat(path.c_str(), &file) == 0 && S_ISREG(file.st_mode) && read(read_script(path), depth + 1);
    }

    static bool names_its_columns(const Command& command) {
        const std::string_view name = command.name;
        // Saved estimates name their variables in the file.
        if (name == "estimates" && leading_name(command.main) == "use") return false;
        // In margins, * stands for the model's own variables.
        if (name != "margins" && may_spread(command.options)) return false;
        if (std::ranges::count(kTakeLists, name) > 0) {
            return !may_spread(command.main) && (name != "summarize" || !command.main.empty());
        }
        // A named model may be a user's program, which may read anything.
        const bool is_model = name == "nl" || name == "nlsur" || name == "gmm";
        if (is_model && !command.main.empty() && !command.main.starts_with('(')) return false;
        return std::ranges::count(kTakeExpressions, name) > 0 && !braces_may_spread(command.main);
    }
};

}  // namespace

std::function<bool(std::string_view)> columns_used_by(std::string_view commands) {
    WordCollector collector;
    try {
        if (trim(commands).empty() || !collector.read(parse_script(commands), 0)) return nullptr;
    } catch (const std::exception&) {
        // The command is refused when its turn comes.
        return nullptr;
    }
    if (collector.words.contains("_all")) return nullptr;
    return [words = std::move(collector.words)](std::string_view name) {
        const std::string lower = lowercase(name);
        for (std::size_t length = 1; length <= lower.size(); ++length) {
            if (words.contains(std::string_view(lower).substr(0, length))) return true;
        }
        return false;
    };
}

}  // namespace jitfit::frontend
