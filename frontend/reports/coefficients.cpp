#include "frontend/reports/coefficients.h"

#include <algorithm>
#include <cmath>

#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

constexpr std::size_t kStubWidth = 12;
constexpr std::size_t kWidestStub = 40;

Format read_format(Options& options, std::string_view pattern, const std::string& setting, const Format& standard) {
    const std::string_view text = unquote(options.text(pattern).value_or(setting));
    return text.empty() ? standard : parse_numeric_format(text);
}

/// Where a coefficient stands: xb:2.g is level 2 of the term g in the equation xb.
struct Placing {
    std::string equation;
    std::string term;
    std::string stub;
};

Placing placing_of(const Coefficient& coefficient) {
    if (coefficient.free) return {"/", "", coefficient.label()};
    std::string_view name = coefficient.name;
    Placing placing;
    if (const std::size_t colon = name.find(':'); colon != std::string_view::npos) {
        placing.equation = name.substr(0, colon);
        name.remove_prefix(colon + 1);
    }
    std::vector<std::string> factors, levels;
    for (const std::string_view factor : split_outside(name, '#')) {
        const std::size_t dot = factor.find('.');
        const bool has_level = dot != std::string_view::npos && is_digit(factor[0]);
        if (has_level) levels.emplace_back(factor.substr(0, dot));
        factors.emplace_back(has_level ? factor.substr(dot + 1) : factor);
    }
    if (!levels.empty()) placing.term = join(factors, "#");
    placing.stub = levels.empty() ? std::string(name) : join(levels) + " ";
    return placing;
}

std::string_view status_text(Coefficient::Status status) {
    switch (status) {
        case Coefficient::Status::omitted: return "(omitted)";
        case Coefficient::Status::base: return "(base)";
        case Coefficient::Status::constrained: return "(constrained)";
        case Coefficient::Status::at_bound: return "(at bound)";
        default: return "";
    }
}

class TableWriter {
public:
    TableWriter(const CoefficientTable& table, const TableStyle& style) : table_(table), style_(style) {
        for (const Coefficient& coefficient : table.coefficients) {
            const Placing& placing = placings_.emplace_back(placing_of(coefficient));
            if (!style.stretch) continue;
            stub_ = std::max({stub_, display_width(placing.stub), display_width(placing.term),
                              display_width(placing.equation), display_width(style.corner)});
        }
        stub_ = std::min(stub_, kWidestStub);
    }

    std::string write() {
        const std::string titles = header();
        const std::size_t width = style_.legend ? 64 : display_width(titles);
        const std::string border = std::string(stub_ + 2 + width, '-') + "\n";
        rule_ = std::string(stub_ + 1, '-') + "+" + std::string(width, '-') + "\n";
        text_ = border;
        if (!style_.vce_title.empty() && !style_.legend) {
            line("", pad_left(style_.vce_title, estimate_ * 2 - 4 + std::min(style_.vce_title.size(), 12UL) / 2));
        }
        line(style_.corner, titles);
        text_ += rule_;
        for (std::size_t i = 0; i < table_.size(); ++i) row(i);
        return text_ + border;
    }

private:
    std::string header() const {
        const std::string title = style_.estimate_title.size() < estimate_
                                      ? pad_left(style_.estimate_title, estimate_) + " "
                                      : pad_left(style_.estimate_title, estimate_ + 1);
        if (style_.legend) return title + "  Legend";
        std::string text = title + pad_left(style_.vce_title.empty() ? "Std. err." : "std. err.", estimate_);
        const char* statistic = table_.df ? "t" : "z";
        if (style_.p_values)
            text += pad_left(statistic, stat_ - 2) + pad_left(fmt::format("P>|{}|", statistic), p_ + 1);
        if (style_.intervals) text += pad_left(fmt::format("[{}% conf. interval]", table_.level), 2 * estimate_ + 3);
        return text;
    }

    void line(std::string_view stub, std::string_view cells) {
        text_.append(pad_left(shorten(stub, stub_), stub_)).append(" |").append(cells).append("\n");
    }

    void row(std::size_t index) {
        const Coefficient& coefficient = table_.coefficients[index];
        if (coefficient.status == Coefficient::Status::base && !style_.base_levels) return;
        if (coefficient.status == Coefficient::Status::omitted && !style_.omitted) return;
        const Placing& placing = placings_[index];
        const bool new_equation = last_ == nullptr || last_->equation != placing.equation;
        if (new_equation && last_ != nullptr) text_ += rule_;
        if (new_equation && !placing.equation.empty() && !coefficient.free) {
            line(pad_right(shorten(placing.equation, stub_), stub_), "");
        }
        if (new_equation || last_->term != placing.term) {
            if (!new_equation && style_.spaced) line("", "");
            if (!placing.term.empty()) line(placing.term, "");
        }
        line(placing.stub, cells(coefficient, table_.inference(index)));
        last_ = &placing;
    }

    std::string cells(const Coefficient& coefficient, const Inference& row) const {
        const auto cell = [](double value, const Format& format, std::size_t width) {
            return " " + pad_left(trim(format_number(value, format)), width - 1);
        };
        std::string text = cell(row.b, style_.cformat, estimate_);
        if (style_.legend) return text + fmt::format("   _b[{}]", coefficient.label());
        if (coefficient.status != Coefficient::Status::estimated) {
            return text.append("  ").append(status_text(coefficient.status));
        }
        text += cell(row.se, style_.cformat, estimate_);
        if (style_.p_values) text += cell(row.stat, style_.sformat, stat_) + cell(row.p, style_.pformat, p_);
        if (style_.intervals) {
            text +=
                cell(row.ci_lower, style_.cformat, estimate_ + 2) + cell(row.ci_upper, style_.cformat, estimate_ + 1);
        }
        return text;
    }

    static std::size_t column_width(const Format& format, int least, int gap) {
        return static_cast<std::size_t>(std::max(format.width, least)) + gap;
    }

    const CoefficientTable& table_;
    const TableStyle& style_;
    std::size_t estimate_ = column_width(style_.cformat, 9, 2);
    std::size_t stat_ = column_width(style_.sformat, 8, 1);
    std::size_t p_ = column_width(style_.pformat, 5, 3);
    std::size_t stub_ = kStubWidth;
    std::vector<Placing> placings_;
    const Placing* last_ = nullptr;
    std::string rule_;
    std::string text_;
};

}  // namespace

double read_level(Options& options, const State& state) {
    return options.number("Level", 10, 99.99).value_or(state.settings.level);
}

TableStyle read_table_style(Options& options, const State& state) {
    TableStyle style;
    style.level = read_level(options, state);
    style.cformat = read_format(options, "cformat", state.settings.cformat, style.cformat);
    style.pformat = read_format(options, "pformat", state.settings.pformat, style.pformat);
    style.sformat = read_format(options, "sformat", state.settings.sformat, style.sformat);
    style.intervals = !options.flag("noci");
    style.p_values = !options.flag("noPValues");
    style.legend = options.flag("COEFLegend");
    style.stretch = !options.flag("nolstretch");
    style.base_levels = options.flag("BASElevels");
    if (options.flag("ALLBASElevels")) style.base_levels = true;
    style.spaced = !options.flag("vsquish");
    style.constraints = !options.flag("noCNSReport");
    // These ask for what every table does: it has no rows for empty cells, and shows levels as numbers.
    options.flag("noEMPTYcells");
    options.flag("noFVLABel");
    style.omitted = !options.flag("noOMITted");
    return style;
}

std::string render_coefficients(const CoefficientTable& table, const TableStyle& style) {
    return TableWriter(table, style).write();
}

}  // namespace jitfit::frontend
