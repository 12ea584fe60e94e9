#include "frontend/syntax/command.h"

#include <array>
#include <optional>

#include "frontend/fault.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr std::array<std::pair<std::string_view, Weight::Kind>, 7> kWeightWords{{
    {"AWeights", Weight::Kind::aweight},
    {"FWeights", Weight::Kind::fweight},
    {"PWeights", Weight::Kind::pweight},
    {"IWeights", Weight::Kind::iweight},
    {"Weights", Weight::Kind::unspecified},
    {"FREQuency", Weight::Kind::fweight},
    {"CELLsize", Weight::Kind::aweight},
}};

/// Nothing if the brackets hold something else, such as a subscript. Programs write an absent weight as [].
std::optional<Weight> read_weight(std::string_view group) {
    const std::string_view inside = trim(group.substr(1, group.size() - 2));
    if (inside.empty()) return Weight{};
    const std::string_view word = leading_name(inside), rest = trim(inside.substr(word.size()));
    if (word.empty() || !rest.starts_with('=') || rest.starts_with("==")) return std::nullopt;
    for (const auto& [pattern, kind] : kWeightWords) {
        if (abbreviates(word, pattern)) return Weight{kind, split_assignment(inside).second, group};
    }
    throw Fault(Rc::syntax, fmt::format("unknown kind of weight '{}'", word), word,
                "The kinds are aweight, fweight, pweight and iweight.");
}

class PartSplitter {
public:
    PartSplitter(Command& command, unsigned parts) : command_(command), parts_(parts), open_(&command.main) {}

    void split(std::string_view text) {
        text_ = text;
        for (std::size_t at = 0; at < text.size();) at = step(at);
        close(text.size());
    }

private:
    std::size_t step(std::size_t at) {
        const std::string_view word = leading_name(text_.substr(at));
        if (!word.empty()) {
            const bool apart = at == 0 || is_blank(text_[at - 1]) || text_[at - 1] == ')' || text_[at - 1] == ']' ||
                               text_[at - 1] == '"';
            const std::size_t end = at + word.size();
            if (!apart || (end < text_.size() && text_[end] == '.')) return end;
            if (word == "if") begin(command_.condition, word, kIfIn);
            if (word == "in") begin(command_.range, word, kIfIn);
            if (word == "using") begin(command_.file, word, kUsing);
            return end;
        }
        const std::size_t end = skip_group(text_, at);
        if (text_[at] != '[') return end;
        const std::optional<Weight> weight = read_weight(text_.substr(at, end - at));
        if (!weight) return end;
        if (*weight) {
            allow(kWeight, weight->source, "weights");
            if (command_.weight) fail_at(weight->source, Rc::syntax, "weights are given twice");
            command_.weight = *weight;
        }
        close(at);
        open_ = nullptr;
        start_ = end;
        return end;
    }

    void allow(unsigned part, std::string_view where, std::string_view what) const {
        if ((parts_ & part) == 0) fail_at(where, Rc::not_allowed, "{} does not take {}", command_.name, what);
    }

    void begin(std::string_view& part, std::string_view keyword, unsigned permission) {
        allow(permission, keyword, fmt::format("'{}'", keyword));
        const auto at = static_cast<std::size_t>(keyword.data() - text_.data());
        close(at);
        if (!part.empty()) fail_at(keyword, Rc::syntax, "'{}' is given twice", keyword);
        open_ = &part;
        keyword_ = keyword;
        start_ = at + keyword.size();
    }

    void close(std::size_t end) {
        const std::string_view part = trim(text_.substr(start_, end - start_));
        if (open_ == nullptr) {
            if (!part.empty()) fail_at(part, Rc::syntax, "unexpected '{}' after the weight", part);
            return;
        }
        if (part.empty() && !keyword_.empty()) fail_at(keyword_, Rc::syntax, "nothing follows '{}'", keyword_);
        *open_ = part;
    }

    Command& command_;
    unsigned parts_;
    std::string_view text_;
    /// The part being read, the word that began it, and where its text starts.
    std::string_view* open_;
    std::string_view keyword_;
    std::size_t start_ = 0;
};

}  // namespace

std::string_view Weight::name() const {
    constexpr std::array<std::string_view, 6> kNames{"", "weight", "aweight", "fweight", "pweight", "iweight"};
    return kNames[static_cast<std::size_t>(kind)];
}

void split_parts(Command& command, unsigned parts) {
    if ((parts & kVerbatim) != 0) return;
    std::string_view text = command.arguments;
    if ((parts & kBody) != 0) {
        const std::size_t colon = find_outside(text, ":");
        if (colon != std::string_view::npos) command.body = trim(text.substr(colon + 1));
        if (command.body.empty()) fail(Rc::syntax, "{} must be followed by a colon and a command", command.name);
        text = text.substr(0, colon);
    }
    const std::size_t comma = find_outside(text, ",");
    if (comma != std::string_view::npos) command.options = trim(text.substr(comma + 1));
    PartSplitter(command, parts).split(text.substr(0, comma));
    command.file = unquote(command.file);
    if ((parts & kOptions) == 0 && !command.options.empty()) {
        fail_at(command.options, Rc::syntax, "{} takes no options, so '{}' is not allowed", command.name,
                command.options);
    }
    if ((parts & kMain) == 0 && !command.main.empty()) {
        fail_at(command.main, Rc::not_allowed, "{} does not take '{}'", command.name, command.main);
    }
}

}  // namespace jitfit::frontend
