#include "frontend/commands/prefixes/resample_options.h"

#include <algorithm>
#include <array>

#include "frontend/commands/prefixes/resample_results.h"
#include "frontend/syntax/text.h"
#include "frontend/syntax/varlist.h"

namespace jitfit::frontend {
namespace {

// In the order of ResamplingMethod.
constexpr std::array<std::string_view, 3> kMethodNames{"bootstrap", "bayesboot", "jackknife"};
constexpr std::array<std::string_view, 3> kMethodTitles{"Bootstrap", "Bayesian bootstrap", "Jackknife"};

ResamplingMethod method_named(std::string_view name) {
    if (name == "bayesboot") return ResamplingMethod::bayesboot;
    return name.starts_with('j') ? ResamplingMethod::jackknife : ResamplingMethod::bootstrap;
}

}  // namespace

std::string_view method_title(ResamplingMethod method) { return kMethodTitles[static_cast<std::size_t>(method)]; }

std::string_view ResampleOptions::name() const { return kMethodNames[static_cast<std::size_t>(method)]; }

ResampleOptions::ResampleOptions(const State& state, std::string_view method_name, Options& options)
    : method(method_named(method_name)), runs(options) {
    clusters = columns_named(state, options.text("CLuster").value_or(""));
    mse = options.flag("mse");
    drop_unused = !options.flag("nodrop");
    if (method == ResamplingMethod::jackknife) return;

    replicates = static_cast<std::size_t>(options.integer("Reps", 2, kMaxRuns).value_or(50));
    seed = read_seed(options);
    strata = columns_named(state, options.text("STRata").value_or(""));
    if (method == ResamplingMethod::bootstrap) {
        read_bootstrap(state, options);
    } else if (const auto stub = options.text("GENerate")) {
        if (replicates > 10'000) fail_at(*stub, Rc::too_many_variables, "generate() makes at most 10,000 variables");
        weights_stub = stub->ends_with('*') ? stub->substr(0, stub->size() - 1) : *stub;
        require_name(weights_stub);
        for (std::size_t r = 1; r <= replicates; ++r)
            require_new_variable(state.data, weights_stub + std::to_string(r));
    }
}

void ResampleOptions::read_bootstrap(const State& state, Options& options) {
    draws = options.integer("SIze", 1);
    accelerate = options.flag("bca");
    if (const auto variable = options.text("IDcluster")) {
        if (clusters.empty()) fail_at(options.where("IDcluster"), Rc::syntax, "idcluster() needs cluster()");
        require_new_variable(state.data, *variable);
        cluster_id = *variable;
    }
}

void ResampleOptions::read_display(const State& state, Options& options) {
    header_ = !options.flag("noHeader");
    table_ = !options.flag("notable");
    eform = options.flag("eform");
    title = unquote(options.text("TItle").value_or(""));
    has_level_ = !options.where("Level").empty();
    for (const std::string_view pattern :
         {"cformat", "pformat", "sformat", "noci", "noPValues", "COEFLegend", "nolstretch", "BASElevels",
          "ALLBASElevels", "noOMITted", "vsquish", "noCNSReport"}) {
        has_style_ = has_style_ || !options.where(pattern).empty();
    }
    style = read_table_style(options, state);
}

void ResampleOptions::adopt_style(const TableStyle& of_command) {
    const double level = has_level_ ? style.level : of_command.level;
    if (!has_style_) style = of_command;
    style.estimate_title = of_command.estimate_title;
    style.level = level;
}

std::vector<data::Column> ResampleOptions::design_columns() const {
    std::vector<data::Column> columns = strata;
    columns.insert(columns.end(), clusters.begin(), clusters.end());
    return columns;
}

double ResampleOptions::expected_fits(const State& state) const {
    constexpr std::size_t kUsualClusters = 100;
    if (method != ResamplingMethod::jackknife) return static_cast<double>(replicates + 1);
    return static_cast<double>(clusters.empty() ? state.data.rows : std::min(state.data.rows, kUsualClusters));
}

void ResampleOptions::check_weight(const Weight& weight) const {
    if (!weight) return;
    if (method != ResamplingMethod::jackknife) {
        fail_at(weight.source, Rc::not_allowed, "weights are not allowed with {}", name());
    }
    if (weight.kind == Weight::Kind::aweight || weight.kind == Weight::Kind::unspecified) {
        fail_at(weight.source, Rc::not_allowed, "aweights are not allowed with jackknife");
    }
}

void ResampleOptions::check_units(const Units& units) const {
    const std::string_view noun = clusters.empty() ? "observations" : "clusters";
    if (units.count() <= units.strata()) {
        fail(Rc::too_few_observations, "{} needs at least two {}{}", name(), noun,
             strata.empty() ? "" : " in some stratum");
    }
    for (std::size_t h = 0; draws && h < units.strata(); ++h) {
        const std::size_t size = units.starts[h + 1] - units.starts[h];
        if (*draws <= size) continue;
        fail(Rc::invalid_model, "size({}) exceeds the {} {} of {}", *draws, size, noun,
             strata.empty() ? "the sample" : "a stratum");
    }
}

std::string ResampleOptions::render(const Result& result) const {
    return render_resampled(result, style, {.header = header_, .legend = runs.legend, .table = table_});
}

}  // namespace jitfit::frontend
