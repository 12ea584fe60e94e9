// From the text of a do-file to its statements: comments, ///, #delimit and blocks.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace jitfit::frontend {

inline constexpr int kMaxBlockDepth = 100;

struct Statement {
    /// One trimmed line, without comments and without the { that opens its block. Its macros are not yet expanded.
    /// Empty for a bare block, as after `else`.
    std::string text;
    /// Null for text that no file holds.
    std::shared_ptr<const std::string> file;
    /// From 1; 0 if the text had only one line.
    int line = 0;

    /// What stands between { and }, or between `program NAME` or `input` and `end`. Null if there is no block.
    std::shared_ptr<const std::vector<Statement>> block;
    /// After `if`: what follows the word `else`, which may be another `if`. Null if there is no `else`.
    std::shared_ptr<const Statement> otherwise;

    /// "fit.do, line 12", or less.
    std::string origin() const;
};

using Script = std::vector<Statement>;

/// `file` may be empty. Throws an Error if blocks or comments do not close.
Script parse_script(std::string_view text, const std::string& file = {});

/// False while a block, a comment or a `///` is open.
bool is_complete_script(std::string_view text);

}  // namespace jitfit::frontend
