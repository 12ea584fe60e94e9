#include "frontend/reports/grid.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "frontend/data/encoding.h"
#include "frontend/data/write.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

using CellWriter = std::function<std::string(const GridCell& cell, std::size_t column)>;

void for_each_grid_row(const Grid& grid, const std::function<void(const GridRow&)>& visit) {
    for (const std::vector<GridRow>* part : {&grid.header, &grid.body, &grid.footer})
        std::ranges::for_each(*part, visit);
}

std::size_t grid_width(const Grid& grid) {
    std::size_t columns = 1;
    for_each_grid_row(grid, [&](const GridRow& row) { columns = std::max(columns, row.size()); });
    return columns;
}

struct RowSyntax {
    std::string_view open;
    std::string_view between;
    std::string_view close;
};

std::string write_grid_rows(std::span<const GridRow> rows, std::size_t columns, const RowSyntax& syntax,
                            const CellWriter& write) {
    std::string text;
    for (const GridRow& row : rows) {
        text += syntax.open;
        for (std::size_t j = 0; j < columns; ++j)
            text.append(j > 0 ? syntax.between : "").append(write(j < row.size() ? row[j] : GridCell{}, j));
        text.erase(text.find_last_not_of(' ') + 1);
        text.append(syntax.close).append("\n");
    }
    return text;
}

/// Valid UTF-8 on one line, with each ASCII character as `escape` gives it, or unchanged if that is empty.
std::string escape_characters(std::string_view text, const std::function<std::string(char)>& escape,
                              std::string (*escape_wide)(char32_t) = nullptr) {
    std::string safe;
    while (!text.empty()) {
        const std::string_view before = text;
        const char32_t code = data::take_code_point(text);
        const std::string_view character = before.substr(0, before.size() - text.size());
        if (is_blank(character[0])) {
            safe += ' ';
        } else if (code == data::kBadCodePoint || code < 0x20 || (code >= 0x7f && code < 0xa0) || code == 0xfffe ||
                   code == 0xffff) {
            safe += "\uFFFD";
        } else {
            const std::string escaped = code < 0x80              ? escape(character[0])
                                        : escape_wide != nullptr ? escape_wide(code)
                                                                 : "";
            safe += escaped.empty() ? character : escaped;
        }
    }
    return safe;
}

std::string on_one_line(std::string_view text) {
    return escape_characters(text, [](char) { return std::string(); });
}

std::string escape_markdown(std::string_view text) {
    return escape_characters(text, [](char c) -> std::string {
        if (c == '<' || c == '>' || c == '&') return escape_markup({&c, 1});
        return std::string_view("\\`*_[]|~#$!").find(c) != std::string_view::npos ? std::string{'\\', c} : "";
    });
}

/// Greek letters and common signs, which pdfLaTeX does not take as text.
std::string latex_symbol(char32_t code) {
    constexpr std::string_view kSmall[] = {"alpha",     "beta", "gamma", "delta",    "varepsilon", "zeta", "eta",
                                           "theta",     "iota", "kappa", "lambda",   "mu",         "nu",   "xi",
                                           "mathit{o}", "pi",   "rho",   "varsigma", "sigma",      "tau",  "upsilon",
                                           "phi",       "chi",  "psi",   "omega"};
    constexpr std::pair<char32_t, std::string_view> kOthers[] = {
        {U'Γ', "Gamma"}, {U'Δ', "Delta"},  {U'Θ', "Theta"}, {U'Λ', "Lambda"},    {U'Ξ', "Xi"}, {U'Π', "Pi"},
        {U'Σ', "Sigma"}, {U'Φ', "Phi"},    {U'Ψ', "Psi"},   {U'Ω', "Omega"},     {U'≤', "le"}, {U'≥', "ge"},
        {U'≠', "ne"},    {U'≈', "approx"}, {U'∞', "infty"}, {U'−', "mathord{-}"}};
    if (code >= U'α' && code <= U'ω') return fmt::format("$\\{}$", kSmall[code - U'α']);
    const auto* const found = std::ranges::find(kOthers, code, &std::pair<char32_t, std::string_view>::first);
    return found == std::end(kOthers) ? "" : fmt::format("$\\{}$", found->second);
}

std::string escape_latex(std::string_view text) {
    const auto escape = [](char c) -> std::string {
        switch (c) {
            case '\\': return "\\textbackslash{}";
            case '^': return "\\textasciicircum{}";
            case '~': return "\\textasciitilde{}";
            case '<': return "\\textless{}";
            case '>': return "\\textgreater{}";
            case '|': return "\\textbar{}";
            // After the \\ that ends a row, these would be read as its arguments.
            case '[':
            case '*': return {'{', c, '}'};
            default: return std::string_view("{}$&#_%").find(c) != std::string_view::npos ? std::string{'\\', c} : "";
        }
    };
    return escape_characters(text, escape, latex_symbol);
}

/// 1.5e-07 becomes 1.5\times10^{-7}.
std::string latex_number(std::string_view text) {
    std::string set;
    for (std::size_t i = 0; i < text.size(); ++i) {
        if (text[i] != 'e') {
            set += text[i] == ',' && i + 1 < text.size() && text[i + 1] != ' ' ? "{,}" : text.substr(i, 1);
            continue;
        }
        const std::size_t end = std::min(text.find_first_not_of("+-0123456789", i + 1), text.size());
        set += fmt::format("\\times10^{{{}}}", std::stoi(std::string(text.substr(i + 1, end - i - 1))));
        i = end - 1;
    }
    return "$" + set + "$";
}

std::string with_minus_signs(std::string_view text) {
    return escape_characters(text, [](char c) { return c == '-' ? "\u2212" : ""; });
}

}  // namespace

GridCell number_cell(double value, const Format& format) {
    const std::string text(trim(format_number(value, format)));
    return {text, std::isfinite(value) && format.type != 'd'};
}

GridCell rounded_cell(double value, int digits) {
    if (!std::isfinite(value)) return {};
    if (value == 0) return {"0", true};
    const std::string scientific = fmt::format("{:.{}e}", value, digits - 1);
    const int exponent = std::stoi(scientific.substr(scientific.find('e') + 1));
    if (exponent < -4 || exponent > 8) return {scientific, true};
    return {fmt::format("{:.{}f}", value, std::max(digits - 1 - exponent, 0)), true};
}

std::string escape_markup(std::string_view text) {
    return escape_characters(text, [](char c) {
        return c == '<'    ? "&lt;"
               : c == '>'  ? "&gt;"
               : c == '&'  ? "&amp;"
               : c == '"'  ? "&quot;"
               : c == '\'' ? "&#39;"
                           : "";
    });
}

std::string grid_as_text(const Grid& grid) {
    std::vector<std::size_t> widths(grid_width(grid));
    std::vector<int> stars(widths.size());
    for_each_grid_row(grid, [&](const GridRow& row) {
        for (std::size_t j = 0; j < row.size(); ++j) {
            widths[j] = std::max({widths[j], display_width(row[j].text), std::size_t{j == 0 ? 12U : 8U}});
            stars[j] = std::max(stars[j], row[j].stars);
        }
    });
    std::size_t across = 1;
    for (std::size_t j = 1; j < widths.size(); ++j) across += widths[j] + stars[j] + 2;
    const std::string border = std::string(widths[0] + 2 + across, '-') + "\n";
    const std::string rule = std::string(widths[0] + 1, '-') + "+" + std::string(across, '-') + "\n";
    const auto rows = [&](std::span<const GridRow> part) {
        return write_grid_rows(part, widths.size(), {}, [&](const GridCell& cell, std::size_t j) {
            const std::string text = pad_left(on_one_line(cell.text), widths[j]);
            return j == 0 ? text + " |" : "  " + text + pad_right(std::string(cell.stars, '*'), stars[j]);
        });
    };
    std::string text = (grid.title.empty() ? "" : on_one_line(grid.title) + "\n") + border;
    text += rows(grid.header) + (grid.header.empty() ? "" : rule) + rows(grid.body);
    text += (grid.footer.empty() ? "" : rule) + rows(grid.footer) + border;
    for (const std::string& note : grid.notes) text += on_one_line(note) + "\n";
    return text;
}

std::string grid_as_csv(const Grid& grid) {
    const std::size_t columns = grid_width(grid);
    std::string text;
    for_each_grid_row(grid, [&](const GridRow& row) {
        text += write_grid_rows({&row, 1}, columns, {.between = ","}, [](const GridCell& cell, std::size_t) {
            const bool plain = cell.text.empty() || (cell.is_number && cell.text.find(',') == std::string::npos);
            return plain ? cell.text : cell.is_number ? '"' + cell.text + '"' : data::delimited_text(cell.text);
        });
    });
    return text;
}

std::string grid_as_markdown(const Grid& grid) {
    const std::size_t columns = grid_width(grid);
    const auto rows = [&](std::span<const GridRow> part) {
        return write_grid_rows(part, columns, {"| ", " | ", " |"}, [](const GridCell& cell, std::size_t) {
            return escape_markdown(cell.text + std::string(cell.stars, '*'));
        });
    };
    std::string text = grid.title.empty() ? "" : "**" + escape_markdown(trim(grid.title)) + "**\n\n";
    // Markdown has one row of headings.
    text += rows(std::span(grid.header).first(1)) + "| :--- |";
    for (std::size_t j = 1; j < columns; ++j) text += " ---: |";
    text += "\n" + rows(std::span(grid.header).subspan(1)) + rows(grid.body) + rows(grid.footer);
    for (const std::string& note : grid.notes) text += "\n" + escape_markdown(note) + "\n";
    return text;
}

std::string grid_as_latex(const Grid& grid) {
    const std::size_t columns = grid_width(grid);
    const auto rows = [&](std::span<const GridRow> part) {
        const std::string text =
            write_grid_rows(part, columns, {"", " & ", " \\\\"}, [](const GridCell& cell, std::size_t) {
                const std::string stars =
                    cell.stars > 0 ? fmt::format("\\rlap{{$^{{{}}}$}}", std::string(cell.stars, '*')) : "";
                return (cell.is_number ? latex_number(cell.text) : escape_latex(cell.text)) + stars;
            });
        return part.empty() ? "" : text + "\\hline\n";
    };
    std::string text = fmt::format("\\begin{{tabular}}{{l{}}}\n\\hline\n", std::string(columns - 1, 'r'));
    text += rows(grid.header) + rows(grid.body) + rows(grid.footer);
    for (const std::string& note : grid.notes) {
        text += fmt::format("\\multicolumn{{{}}}{{l}}{{\\footnotesize {}}} \\\\\n", columns, escape_latex(note));
    }
    text += "\\end{tabular}\n";
    if (grid.title.empty()) return text;
    return fmt::format("\\begin{{table}}[htbp]\n\\centering\n\\caption{{{}}}\n{}\\end{{table}}\n",
                       escape_latex(grid.title), text);
}

std::string grid_as_html(const Grid& grid) {
    const std::size_t columns = grid_width(grid);
    const auto rows = [&](std::string_view tag, std::span<const GridRow> part) {
        const std::string text =
            write_grid_rows(part, columns, {"<tr>", "", "</tr>"}, [&](const GridCell& cell, std::size_t j) {
                const std::string stars =
                    cell.stars > 0 ? fmt::format("<sup>{}</sup>", std::string(cell.stars, '*')) : "";
                return fmt::format("<{0}>{1}{2}</{0}>", j == 0 || tag == "thead" ? "th" : "td",
                                   cell.is_number ? with_minus_signs(cell.text) : escape_markup(cell.text), stars);
            });
        return part.empty() ? "" : fmt::format("<{0}>\n{1}</{0}>\n", tag, text);
    };
    std::string text = "<table>\n";
    if (!grid.title.empty()) text += fmt::format("<caption>{}</caption>\n", escape_markup(grid.title));
    text += rows("thead", grid.header) + rows("tbody", grid.body) + rows("tfoot", grid.footer) + "</table>\n";
    for (const std::string& note : grid.notes) text += fmt::format("<p class=\"note\">{}</p>\n", escape_markup(note));
    return text;
}

}  // namespace jitfit::frontend
