#include "frontend/commands/output/commands.h"
#include "frontend/commands/output/figures.h"
#include "frontend/reports/coefficients.h"
#include "frontend/syntax/text.h"

namespace jitfit::frontend {
namespace {

enum class PlotKind { all, fit, residuals, quantiles };

PlotKind parse_plot_kind(std::string_view word) {
    if (word.empty()) return PlotKind::all;
    if (word == "fit") return PlotKind::fit;
    if (abbreviates(word, "RESiduals")) return PlotKind::residuals;
    if (word == "qnorm") return PlotKind::quantiles;
    throw Fault(Rc::syntax, fmt::format("there is no plot '{}'", word), word,
                "The plots are fit, residuals and qnorm, as in: plot fit using fit.svg, x(dose)");
}

/// An option that the plot has no use for is not asked for, and so is refused.
FigureOptions read_figure_options(Options& options, const State& state, PlotKind kind) {
    const auto title = [&](std::string_view pattern) {
        const std::optional<std::string_view> text = options.text(pattern);
        return text ? std::optional(std::string(unquote(*text))) : std::nullopt;
    };
    FigureOptions read{.equation = options.text("EQuation").value_or(""),
                       .title = title("TItle"),
                       .x_title = title("XTItle"),
                       .y_title = title("YTItle")};
    if (kind != PlotKind::residuals) {
        read.level = read_level(options, state);
        read.confidence_band = !options.flag("noci");
    }
    if (kind == PlotKind::quantiles) return read;
    read.by = options.text("by").value_or("");
    read.x_logarithmic = options.flag("xlog");
    if (kind == PlotKind::residuals) return read;
    read.x = options.text("x").value_or("");
    read.prediction_band = !options.flag("nopi");
    read.y_logarithmic = options.flag("ylog");
    return read;
}

}  // namespace

Result run_plot(State& state, const Command& command) {
    const Estimates& estimates = state.require_estimates();
    if (!can_plot(estimates)) fail(Rc::not_after_this_fit, "plot needs a fit by nl, nlsur, regress, poisson or nbreg");
    const PlotKind kind = parse_plot_kind(command.main);
    const std::string path = output_path(command, ".svg");
    Options options(command.options);
    FigureOptions wanted = read_figure_options(options, state, kind);
    const bool all = kind == PlotKind::all;
    const auto width = static_cast<double>(options.integer("Width", all ? 480 : 280, 4000).value_or(all ? 760 : 640));
    const auto height = static_cast<double>(options.integer("Height", all ? 480 : 220, 4000).value_or(all ? 760 : 440));
    const bool replace = options.flag("replace");
    options.finish();

    if (estimates.result.rc != 0) state.note("the fit did not converge");
    Figures figures(state, estimates, rows_after_fit(state, command), std::move(wanted));
    if (all) return write_output(state, path, replace, figures.all(width, height));
    const Rectangle frame{0, 0, width, height};
    const std::string panel = kind == PlotKind::fit         ? figures.fit(frame)
                              : kind == PlotKind::residuals ? figures.residuals(frame)
                                                            : figures.quantiles(frame);
    return write_output(state, path, replace, svg_image(width, height, fmt::format("Plot of {}", command.main), panel));
}

}  // namespace jitfit::frontend
