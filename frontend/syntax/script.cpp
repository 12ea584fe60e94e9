#include "frontend/syntax/script.h"

#include <algorithm>

#include "frontend/fault.h"
#include "frontend/syntax/text.h"
#include "jitfit/error.h"

namespace jitfit::frontend {
namespace {

/// More text could make the script valid.
struct OpenEnded : Error {
    using Error::Error;
};

template <class Kind = Error>
[[noreturn]] void refuse_script(const Statement& at, Rc rc, const std::string& message, std::string hint = {}) {
    Kind error(static_cast<int>(rc), message);
    error.command = at.text;
    error.origin = at.origin();
    error.hint = std::move(hint);
    throw error;
}

/// Cuts text into statements without blocks.
class LineReader {
public:
    LineReader(std::string_view text, const std::string& file) : rest_(text) {
        if (rest_.starts_with("\xef\xbb\xbf")) rest_.remove_prefix(3);
        if (!file.empty()) current_.file = std::make_shared<const std::string>(file);
        numbered_ = !file.empty() || trim(text).find_first_of("\r\n") != std::string_view::npos;
    }

    Script read() {
        while (!rest_.empty()) step();
        if (semicolons_ && !current_.text.empty() && !current_.text.starts_with('*')) {
            refuse_script<OpenEnded>(current_, Rc::syntax, "this command does not end with a semicolon");
        }
        finish();
        return std::move(lines_);
    }

private:
    bool at_line_end() const { return rest_.starts_with('\n') || rest_.starts_with('\r'); }
    bool after_blank() const { return current_.text.empty() || is_blank(current_.text.back()); }

    void pass_line_end() {
        rest_.remove_prefix(rest_.starts_with("\r\n") ? 2 : 1);
        ++line_;
    }

    std::string_view take_rest_of_line() {
        const std::string_view taken = rest_.substr(0, rest_.find_first_of("\r\n"));
        rest_.remove_prefix(taken.size());
        return taken;
    }

    void step() {
        if (current_.text.empty()) current_.line = numbered_ ? line_ : 0;
        if (at_line_end()) {
            pass_line_end();
            in_quotes_ = false;
            compound_quotes_ = 0;
            return semicolons_ ? keep(' ') : finish();
        }
        if (!in_quotes_ && compound_quotes_ == 0) {
            if (rest_.starts_with("/*")) return skip_comment();
            if (rest_.starts_with("//") && after_blank()) return skip_line_comment();
            if (rest_.starts_with("#d") && current_.text.empty()) return read_delimiter();
            if (semicolons_ && rest_.starts_with(';')) return rest_.remove_prefix(1), finish();
        }
        copy_character();
    }

    void copy_character() {
        std::size_t length = 1;
        if (!in_quotes_ && rest_.starts_with("`\"")) {
            ++compound_quotes_, ++length;
        } else if (compound_quotes_ > 0 && rest_.starts_with("\"'")) {
            --compound_quotes_, ++length;
        } else if (compound_quotes_ == 0 && rest_.starts_with('"') && !current_.text.starts_with('*')) {
            in_quotes_ = !in_quotes_;
        }
        for (const char c : rest_.substr(0, length)) keep(c);
        rest_.remove_prefix(length);
    }

    void keep(char c) {
        if (!current_.text.empty() || !is_blank(c)) current_.text += c;
    }

    void skip_line_comment() {
        if (!take_rest_of_line().starts_with("///")) return;
        if (!rest_.empty()) pass_line_end();
        if (rest_.empty() && !current_.text.empty()) {
            refuse_script<OpenEnded>(current_, Rc::syntax, "no line follows ///");
        }
    }

    void skip_comment() {
        int depth = 0;
        do {
            if (rest_.empty()) {
                refuse_script<OpenEnded>(current_, Rc::syntax, "a /* comment is never closed",
                                         "If /* is part of a file name, put the name in quotes.");
            }
            const int change = rest_.starts_with("/*") ? 1 : rest_.starts_with("*/") ? -1 : 0;
            depth += change;
            at_line_end() ? pass_line_end() : rest_.remove_prefix(change == 0 ? 1 : 2);
        } while (depth > 0);
    }

    void read_delimiter() {
        const std::string_view line = take_rest_of_line();
        const std::string_view word = leading_name(line.substr(1));
        const std::string_view choice = trim(line.substr(0, line.find("//")).substr(1 + word.size()));
        if (!abbreviates(word, "Delimit") || (choice != ";" && !choice.empty() && leading_name(choice) != "cr")) {
            current_.text = line;
            refuse_script(current_, Rc::syntax, "expected '#delimit ;' or '#delimit cr'");
        }
        semicolons_ = !choice.starts_with("cr");
    }

    void finish() {
        current_.text.resize(trim(current_.text).size());
        if (!current_.text.empty() && !current_.text.starts_with('*')) lines_.push_back(current_);
        current_.text.clear();
    }

    std::string_view rest_;
    Script lines_;
    Statement current_;
    int line_ = 1;
    int compound_quotes_ = 0;
    bool in_quotes_ = false;
    bool semicolons_ = false;
    bool numbered_ = false;
};

/// A line from its command on, past any quietly, noisily or capture.
std::string_view without_silencers(std::string_view line) {
    while (true) {
        const std::string_view word = leading_name(line);
        if (!abbreviates(word, "QUIetly") && !abbreviates(word, "Noisily") && !abbreviates(word, "CAPture"))
            return line;
        line = trim(line.substr(word.size()));
        if (line.starts_with(':')) line = trim(line.substr(1));
    }
}

bool runs_until_end(std::string_view line) {
    line = without_silencers(line);
    const std::string_view word = leading_name(line), rest = trim(line.substr(word.size()));
    if (abbreviates(word, "INPut")) return true;
    if (word == "mata" || word == "python") return rest.empty() || rest == ":";
    const std::string_view action = leading_name(rest);
    return abbreviates(word, "PRogram") && !rest.empty() && action != "drop" && action != "dir" &&
           !abbreviates(action, "List");
}

/// The places of the braces in `if x { display 1 }`, which `else` may follow. Without blanks inside them, braces hold
/// a parameter or a macro's name.
std::optional<std::pair<std::size_t, std::size_t>> braces_in_line(std::string_view line) {
    const std::string_view command = without_silencers(line), word = leading_name(command);
    const bool loops = word == "while" || word == "foreach" || abbreviates(word, "FORValues");
    if (!loops && word != "if" && word != "else" && !command.starts_with('{')) return std::nullopt;
    try {
        for (std::size_t at = 0; at + 1 < line.size(); at = skip_group(line, at)) {
            if (line[at] != '{' || !is_blank(line[at + 1])) continue;
            const std::size_t end = skip_group(line, at);
            const std::string_view rest = trim(line.substr(end));
            if (rest.empty() || leading_name(rest) == "else") return std::pair(at, end - 1);
        }
    } catch (const Fault&) {
        // The command reports its unbalanced brackets when it runs.
        return std::nullopt;
    }
    return std::nullopt;
}

/// Adds a line to `lines`, or as many as a block within it would usually take.
void unfold_line(Statement line, Script& lines, int depth = 0) {
    const auto add = [&](std::string_view text) {
        Statement part = line;
        part.text = trim(text);
        if (!part.text.empty()) unfold_line(std::move(part), lines, depth + 1);
    };
    const std::string_view text = line.text;
    if (depth > kMaxBlockDepth) return lines.push_back(std::move(line));
    if (text.size() > 1 && text.starts_with('}')) {
        add("}");
        add(text.substr(1));
    } else if (const auto braces = braces_in_line(text)) {
        add(text.substr(0, braces->first + 1));
        add(text.substr(braces->first + 1, braces->second - braces->first - 1));
        add(text.substr(braces->second));
    } else {
        lines.push_back(std::move(line));
    }
}

class BlockReader {
public:
    explicit BlockReader(Script lines) {
        for (Statement& line : lines) unfold_line(std::move(line), lines_);
    }

    /// Up to the line that closes the block of `opener`, or to the end if there is none.
    Script read(const Statement* opener = nullptr, bool braces = false, int depth = 0) {
        Script script;
        while (next_ < lines_.size()) {
            Statement& line = lines_[next_];
            if (line.text.starts_with('}')) {
                if (!braces) refuse_script(line, Rc::syntax, "this '}' closes nothing");
                line.text = trim(std::string_view(line.text).substr(1));
                if (line.text.empty()) ++next_;
                return script;
            }
            if (line.text == "end" && opener != nullptr) {
                if (braces) refuse_script(*opener, Rc::syntax, "this block is not closed before 'end'");
                ++next_;
                return script;
            }
            if (leading_name(line.text) == "else") refuse_script(line, Rc::syntax, "this 'else' follows no 'if'");
            script.push_back(statement(depth));
        }
        if (opener == nullptr) return script;
        refuse_script<OpenEnded>(*opener, Rc::syntax,
                                 fmt::format("this block has no closing '{}'", braces ? "}" : "end"));
    }

private:
    Statement statement(int depth) {
        Statement head = std::move(lines_[next_++]);
        if (depth > kMaxBlockDepth) {
            refuse_script(head, Rc::too_complex, fmt::format("blocks are nested more than {} deep", kMaxBlockDepth));
        }
        const bool braces = head.text.ends_with('{');
        if (braces || runs_until_end(head.text))
            head.block = std::make_shared<const Script>(read(&head, braces, depth + 1));
        if (braces) head.text = trim(std::string_view(head.text).substr(0, head.text.size() - 1));
        const bool has_else = next_ < lines_.size() && leading_name(lines_[next_].text) == "else";
        if (has_else && leading_name(without_silencers(head.text)) == "if") {
            Statement& line = lines_[next_];
            if (line.text == "else") refuse_script(line, Rc::syntax, "a command or '{' must follow 'else' on its line");
            line.text = trim(std::string_view(line.text).substr(4));
            head.otherwise = std::make_shared<const Statement>(statement(depth + 1));
        }
        return head;
    }

    Script lines_;
    std::size_t next_ = 0;
};

}  // namespace

std::string Statement::origin() const {
    if (line == 0) return file ? *file : "";
    return file ? fmt::format("{}, line {}", *file, line) : fmt::format("line {}", line);
}

Script parse_script(std::string_view text, const std::string& file) {
    return BlockReader(LineReader(text, file).read()).read();
}

bool is_complete_script(std::string_view text) {
    try {
        parse_script(text);
    } catch (const Error& error) {
        return dynamic_cast<const OpenEnded*>(&error) == nullptr;
    }
    return true;
}

}  // namespace jitfit::frontend
