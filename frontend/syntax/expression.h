// The parser of expressions. It knows the grammar alone; session/lowering.h gives the meaning.
#pragma once

#include <string_view>
#include <vector>

namespace jitfit::frontend {

/// How deep parentheses, calls and signs may nest. A flat sum or product may be of any length.
inline constexpr int kMaxExpressionDepth = 256;

/// From the loosest to the tightest. As in Stata, each has a level of its own.
enum class Operator {
    join_rows,     ///< `\`, for matrices only
    join_columns,  ///< `,`, likewise
    logical_or,
    logical_and,
    equal,
    greater_equal,
    less_equal,
    less,
    greater,
    not_equal,
    add,
    subtract,
    multiply,
    divide,
    negate,
    power,
    logical_not,
    transpose,  ///< for matrices only
    range,      ///< 1..3 or 2... in their subscripts
};

/// Its views point into the parsed text.
struct Syntax {
    enum class Kind {
        number,       ///< `value`, which may be missing
        text,         ///< a string in quotes; `name` is the inside
        name,         ///< `name`; in L2.x or 2.g, `prefix` is the part before the dot
        braces,       ///< `name` is the inside, trimmed
        coefficient,  ///< _b[name], _se[name], [prefix]name, [prefix]_b[name]
        call,         ///< `name`(`operands`)
        stored,       ///< `prefix`(`name`), with the inside left as text: r(), e(), c(), scalar(), predict(), xb()
        subscript,    ///< `operands[0]`[the other `operands`]
        unary,        ///< `op` on `operands[0]`
        binary,       ///< `op` on two or more `operands`, from the left
    };

    Kind kind = Kind::number;
    Operator op = Operator::add;
    /// For a coefficient: it is _se[].
    bool standard_error = false;
    double value = 0;
    /// All of the node's text.
    std::string_view source;
    std::string_view name;
    std::string_view prefix;
    std::vector<Syntax> operands;
};

/// Parses all of `text`. A bare /b0, where an operand is due, is a coefficient.
Syntax parse_expression(std::string_view text);

/// The same, with the operators that only matrices have.
Syntax parse_matrix_expression(std::string_view text);

/// Parses the longest expression at the start of `text`, and takes it off.
Syntax take_expression(std::string_view& text);

}  // namespace jitfit::frontend
