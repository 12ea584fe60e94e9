#include "frontend/commands/output/tables.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "frontend/commands/data/common.h"
#include "frontend/commands/output/commands.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"
#include "symbolic/missing.h"

namespace jitfit::frontend {
namespace {

using Shown = TableRequest::Statistic::Kind;

struct TableForm {
    std::string_view name;
    std::string_view extension;
    Readership readership;
    std::string (*write)(const Grid&);
};

constexpr std::array<TableForm, 5> kTableForms{{
    {"text", ".txt", Readership::terminal, grid_as_text},
    {"csv", ".csv", Readership::program, grid_as_csv},
    {"markdown", ".md", Readership::document, grid_as_markdown},
    {"latex", ".tex", Readership::document, grid_as_latex},
    {"html", ".html", Readership::document, grid_as_html},
}};

std::optional<std::size_t> place_of_name(const CoefficientTable& table, std::string_view name) {
    const auto found = std::ranges::find(table.coefficients, name, &Coefficient::name);
    return found != table.coefficients.end() ? std::optional(found - table.coefficients.begin()) : std::nullopt;
}

class EstimatesGridWriter {
public:
    EstimatesGridWriter(std::span<const NamedEstimates> fits, const TableRequest& request)
        : fits_(fits), request_(request) {}

    Grid write() const {
        Grid grid{.header = header(), .notes = notes()};
        for (const std::string& name : request_.rows) add_coefficient(grid, name);
        for (const std::string& name : request_.scalars) {
            GridRow& row =
                grid.footer.emplace_back(GridRow{{is(Readership::document) ? title_of_statistic(name) : name}});
            for (const NamedEstimates& fit : fits_) {
                const double value = statistic_of_fit(fit.estimates.result, name);
                row.push_back(is(Readership::document) && !request_.scalar_format
                                  ? statistic_cell(value)
                                  : number(value, request_.scalar_format));
                if (request_.wide) row.resize(row.size() + request_.statistics.size() - 1);
            }
        }
        return grid;
    }

private:
    bool is(Readership readership) const { return request_.readership == readership; }

    std::string title_of(Shown kind, const CoefficientTable& table) const {
        const std::string test = table.df ? "t" : "z";
        const std::array<std::string, 7> keys{"b", "se", "stat", "p", "ci", "ci_lower", "ci_upper"};
        const std::array<std::string, 7> titles{
            std::ranges::any_of(table.coefficients, &Coefficient::eform) ? "exp(b)" : "Estimate",
            "Std. err.",
            test,
            "p",
            fmt::format("{}% interval", table.level),
            "Lower",
            "Upper"};
        return (is(Readership::program) ? keys : titles)[static_cast<std::size_t>(kind)];
    }

    std::vector<GridRow> header() const {
        GridRow names{{is(Readership::program) ? "name" : is(Readership::terminal) ? "Variable" : ""}};
        GridRow statistics = names;
        for (const NamedEstimates& fit : fits_) {
            const std::string name = fit.name == "." ? "active" : fit.name;
            names.push_back({name});
            if (!request_.wide) continue;
            names.resize(names.size() + request_.statistics.size() - 1);
            const std::string prefix = is(Readership::program) && fits_.size() > 1 ? name + "_" : "";
            for (const auto& statistic : request_.statistics)
                statistics.push_back({prefix + title_of(statistic.kind, *fit.estimates.result.table)});
        }
        if (!request_.wide) return {names};
        if (fits_.size() == 1 || is(Readership::program)) return {statistics};
        statistics[0] = {};
        return {names, statistics};
    }

    std::vector<std::string> notes() const {
        std::vector<std::string> notes;
        std::vector<std::string> parts;
        for (const auto& statistic : std::span(request_.statistics).subspan(1)) {
            if (statistic.kind == Shown::se) parts.emplace_back("standard error");
            if (statistic.kind == Shown::stat) parts.emplace_back("t or z");
            if (statistic.kind == Shown::p) parts.emplace_back("p-value");
            if (statistic.kind == Shown::interval)
                parts.push_back(title_of(Shown::interval, *fits_[0].estimates.result.table));
        }
        if (!request_.wide && !parts.empty())
            notes.push_back(fmt::format("Below each estimate: {}.", join(parts, ", ")));
        parts.clear();
        for (const double limit : request_.stars)
            parts.push_back(fmt::format("{} p < {}", std::string(parts.size() + 1, '*'), limit));
        if (!parts.empty()) notes.push_back(join(parts, ", "));
        for (const NamedEstimates& fit : fits_) {
            if (fit.estimates.result.rc != 0)
                notes.push_back(fmt::format("The fit {}did not converge.", fit.name == "." ? "" : fit.name + " "));
        }
        return notes;
    }

    GridCell number(double value, const std::optional<Format>& format) const {
        if (!std::isfinite(value)) return {};
        if (format || is(Readership::terminal)) return number_cell(value, format.value_or(Format{.width = 10}));
        return is(Readership::program) ? GridCell{fmt::format("{}", value), true} : rounded_cell(value);
    }

    GridCell cell(const TableRequest::Statistic& statistic, const Inference& row) const {
        const auto usual = [&](const Format& format) {
            return is(Readership::program) ? statistic.format : statistic.format.value_or(format);
        };
        switch (statistic.kind) {
            case Shown::b: return number(row.b, statistic.format);
            case Shown::se: return number(row.se, statistic.format);
            case Shown::stat: return number(row.stat, usual({'f', 12, 2}));
            case Shown::lower: return number(row.ci_lower, statistic.format);
            case Shown::upper: return number(row.ci_upper, statistic.format);
            case Shown::p:
                if (is(Readership::document) && !statistic.format && row.p < 0.001) return {"<0.001"};
                return number(row.p, usual({'f', 6, is(Readership::document) ? 3 : 4}));
            case Shown::interval: break;
        }
        if (!std::isfinite(row.ci_lower) || !std::isfinite(row.ci_upper)) return {};
        return {fmt::format("[{}, {}]", number(row.ci_lower, statistic.format).text,
                            number(row.ci_upper, statistic.format).text),
                true};
    }

    void add_coefficient(Grid& grid, const std::string& name) const {
        std::vector<GridRow> rows(request_.wide ? 1 : request_.statistics.size(), GridRow(1));
        rows[0][0] = {name};
        for (const NamedEstimates& fit : fits_) {
            const CoefficientTable& table = *fit.estimates.result.table;
            const std::optional<std::size_t> place = place_of_name(table, name);
            const Inference inference = place ? table.inference(*place) : Inference{};
            for (std::size_t i = 0; i < request_.statistics.size(); ++i) {
                const TableRequest::Statistic& statistic = request_.statistics[i];
                GridCell& entry =
                    rows[request_.wide ? 0 : i].emplace_back(place ? cell(statistic, inference) : GridCell{});
                if (!place) continue;
                if (i == 0)
                    entry.stars = static_cast<int>(
                        std::ranges::count_if(request_.stars, [&](double limit) { return inference.p < limit; }));
                if (i == 0 && table.coefficients[*place].status == Coefficient::Status::omitted)
                    entry = {is(Readership::program) ? "" : "(omitted)"};
                if (statistic.kind == Shown::se && !request_.wide && entry.is_number)
                    entry.text = "(" + entry.text + ")";
            }
        }
        std::ranges::move(rows, std::back_inserter(grid.body));
    }

    std::span<const NamedEstimates> fits_;
    const TableRequest& request_;
};

const TableForm& choose_table_form(Options& options, const std::string& path, std::string_view where) {
    const std::optional<std::string_view> name = options.text("as");
    if (!name && path.empty()) return kTableForms[0];
    for (const TableForm& form : kTableForms) {
        if (name ? *name == form.name || *name == form.extension.substr(1) : lowercase(path).ends_with(form.extension))
            return form;
    }
    if (name) fail_at(*name, Rc::syntax, "as() takes csv, markdown, latex, html or text");
    throw Fault(Rc::syntax, "the file's name does not say what kind of table to write", where,
                "End it in .csv, .md, .tex, .html or .txt, or give as().");
}

std::optional<Format> numeric_format(std::string_view text) {
    return text.empty() ? std::nullopt : std::optional(parse_numeric_format(unquote(text)));
}

void read_table_statistics(Options& options, TableRequest& request, bool one_fit) {
    const std::optional<Format> of_estimates = numeric_format(options.flag_or_text("b").value_or(""));
    request.statistics = {{Shown::b}};
    for (const auto& [name, kind] :
         {std::pair{"se", Shown::se}, {"t", Shown::stat}, {"p", Shown::p}, {"ci", Shown::interval}}) {
        if (const auto format = options.flag_or_text(name))
            request.statistics.push_back({kind, numeric_format(*format)});
    }
    request.wide = options.flag("wide") || request.readership == Readership::program;
    if (request.statistics.size() == 1 && request.readership != Readership::terminal) {
        one_fit ? request.choose_all_statistics() : request.statistics.push_back({Shown::se});
    }
    if (request.readership == Readership::program && request.statistics.back().kind == Shown::interval) {
        request.statistics.back().kind = Shown::lower;
        request.statistics.push_back({Shown::upper, request.statistics.back().format});
    }
    for (TableRequest::Statistic& statistic : request.statistics) {
        if (!statistic.format && statistic.kind != Shown::stat && statistic.kind != Shown::p)
            statistic.format = of_estimates;
    }

    const std::optional<std::string_view> stars = options.flag_or_text("star");
    if (!stars) return;
    if (request.readership == Readership::program)
        fail_at(options.where("star"), Rc::syntax, "a CSV table holds only numbers; ask for p in place of star");
    request.stars = stars->empty() ? std::vector{0.05, 0.01, 0.001} : parse_numlist(*stars);
    std::ranges::sort(request.stars, std::greater());
    if (request.stars.empty() || request.stars.size() > 3 ||
        !std::ranges::all_of(request.stars, [](double p) { return p > 0 && p < 1; })) {
        fail_at(*stars, Rc::syntax, "star() takes up to three p-values");
    }
}

/// Those of `names` that a list of names, wildcards or `equation:` matches, in the order of the list.
std::vector<std::string> matching_rows(std::span<const std::string> names, std::string_view list) {
    std::vector<std::string> found;
    for (const std::string_view word : split_words(list)) {
        const std::string pattern =
            std::string(word.substr(word.starts_with('/') ? 1 : 0)) + (word.ends_with(':') ? "*" : "");
        const std::string any_level = pattern.starts_with("i.") ? "*" + pattern.substr(1) : pattern;
        bool any = false;
        for (const std::string& name : names) {
            if (!matches_wildcards(name, pattern) && !matches_wildcards(name.substr(name.find(':') + 1), any_level))
                continue;
            any = true;
            if (std::ranges::count(found, name) == 0) found.push_back(name);
        }
        if (!any)
            throw Fault(Rc::not_found, fmt::format("no coefficient matches '{}'", word), word,
                        did_you_mean(word, names));
    }
    return found;
}

void read_table_rows(Options& options, TableRequest& request, std::span<const NamedEstimates> fits) {
    const std::vector<std::string> all = coefficient_names(fits);
    const std::optional<std::string_view> keep = options.text("Keep");
    request.rows = keep ? matching_rows(all, *keep) : all;
    for (const std::string& name : matching_rows(all, options.text("Drop").value_or("")))
        std::erase(request.rows, name);

    const std::optional<std::string_view> scalars = options.text("STats");
    if (!scalars && request.readership == Readership::document) request.scalars = {"N"};
    for (const std::string_view name : split_words(scalars.value_or(""))) {
        const auto has = [&](const NamedEstimates& fit) { return fit.estimates.result.scalars.find(name) != nullptr; };
        if (name != "aic" && name != "bic" && name != "rank" && std::ranges::none_of(fits, has))
            fail_at(name, Rc::not_found, "no fit has e({})", name);
        request.scalars.emplace_back(name);
    }
    request.scalar_format = numeric_format(options.text("STFmt").value_or(""));
}

/// r(coef) has each fit's estimates and their variances, and r(stats) its scalars.
void store_tabulated(std::span<const NamedEstimates> fits, const TableRequest& request, Result& result) {
    Matrix coefficients{.rows = request.rows.size(), .columns = 2 * fits.size(), .row_names = request.rows};
    Matrix scalars{.rows = request.scalars.size(), .columns = fits.size(), .row_names = request.scalars};
    for (const NamedEstimates& fit : fits) {
        coefficients.column_names.insert(coefficients.column_names.end(), {fit.name + ":b", fit.name + ":var"});
        scalars.column_names.push_back(fit.name);
    }
    for (const std::string& name : request.rows) {
        for (const NamedEstimates& fit : fits) {
            const CoefficientTable& table = *fit.estimates.result.table;
            const std::optional<std::size_t> place = place_of_name(table, name);
            coefficients.values.push_back(place ? table.coefficients[*place].b : symbolic::missing());
            coefficients.values.push_back(place && !table.V.empty() ? table.V[*place * (table.size() + 1)]
                                                                    : symbolic::missing());
        }
    }
    for (const std::string& name : request.scalars) {
        for (const NamedEstimates& fit : fits) scalars.values.push_back(statistic_of_fit(fit.estimates.result, name));
    }
    result.macros.set("names", join(scalars.column_names));
    result.matrices.set("coef", std::move(coefficients));
    if (scalars.rows > 0) result.matrices.set("stats", std::move(scalars));
}

}  // namespace

void TableRequest::choose_all_statistics() {
    statistics = {{Shown::b}, {Shown::se}, {Shown::stat}, {Shown::p}, {Shown::interval}};
    wide = true;
}

std::vector<std::string> coefficient_names(std::span<const NamedEstimates> fits) {
    std::vector<std::string> names;
    std::set<std::string_view> seen;
    for (const NamedEstimates& fit : fits) {
        for (const Coefficient& coefficient : fit.estimates.result.table->coefficients) {
            if (coefficient.status != Coefficient::Status::base && seen.insert(coefficient.name).second)
                names.push_back(coefficient.name);
        }
    }
    // A later fit's regressors go before the constant that an earlier one ended with.
    const auto constant = std::ranges::find(names, "_cons");
    if (constant != names.end() && fits.size() > 1) std::rotate(constant, constant + 1, names.end());
    return names;
}

Grid estimates_grid(std::span<const NamedEstimates> fits, const TableRequest& request) {
    return EstimatesGridWriter(fits, request).write();
}

double statistic_of_fit(const Result& fitted, std::string_view name) {
    if (name == "rank") return rank_of(fitted);
    if (name != "aic" && name != "bic") return scalar_or_missing(fitted, name);
    return information_criterion(scalar_or_missing(fitted, "ll"), rank_of(fitted),
                                 name == "aic" ? 2 : std::log(scalar_or_missing(fitted, "N")));
}

std::string title_of_statistic(std::string_view name) {
    constexpr std::pair<std::string_view, std::string_view> kTitles[] = {
        {"N", "Observations"},        {"r2", "R-squared"},     {"r2_a", "Adjusted R-squared"},
        {"r2_p", "Pseudo R-squared"}, {"rmse", "Root MSE"},    {"rss", "Residual sum of squares"},
        {"ll", "Log likelihood"},     {"aic", "AIC"},          {"bic", "BIC"},
        {"df_r", "Residual df"},      {"N_clust", "Clusters"}, {"rank", "Parameters"},
        {"ic", "Iterations"},         {"J", "Hansen's J"}};
    for (const auto& [key, title] : kTitles) {
        if (key == name) return std::string(title);
    }
    return std::string(name);
}

GridCell statistic_cell(double value) {
    return value == std::floor(value) && std::abs(value) < 1e15 ? GridCell{fmt::format("{:.0f}", value), true}
                                                                : rounded_cell(value);
}

Result tabulate_estimates(State& state, const Command& command) {
    std::vector<NamedEstimates> fits = named_estimates(state, command.main);
    Options options(command.options);
    const std::string path = command.file.empty() ? "" : file_path(command.file, "");
    const TableForm& form = choose_table_form(options, path, command.file);
    TableRequest request{.readership = form.readership};
    read_table_statistics(options, request, fits.size() == 1);
    read_table_rows(options, request, fits);
    const double level = read_level(options, state);
    const bool eform = options.flag("eform");
    const std::optional<std::string_view> title = options.text("TItle");
    if (title && form.readership == Readership::program) fail_at(*title, Rc::syntax, "a CSV table has no title");
    const bool replace = !path.empty() && options.flag("replace");
    options.finish();

    for (NamedEstimates& fit : fits) {
        fit.estimates.result.table->level = level;
        for (Coefficient& coefficient : fit.estimates.result.table->coefficients) coefficient.eform = eform;
        if (fit.estimates.result.rc != 0 && !path.empty())
            state.note(fmt::format("the fit '{}' did not converge", fit.name));
    }
    Grid grid = estimates_grid(fits, request);
    grid.title = unquote(title.value_or(""));
    if (eform && !request.wide) grid.notes.emplace_back("Estimates are exponentiated.");
    if (path.empty()) state.print("\n" + form.write(grid));
    Result result = path.empty()
                        ? Result{}
                        : write_output(state, file_path(command.file, form.extension), replace, form.write(grid));
    store_tabulated(fits, request, result);
    return state.r = result;
}

}  // namespace jitfit::frontend
