// The options of bootstrap, bayesboot and jackknife, which vce() takes too.
#pragma once

#include "frontend/commands/prefixes/runs.h"
#include "frontend/commands/prefixes/scheme.h"
#include "frontend/reports/coefficients.h"

namespace jitfit::frontend {

/// "Bootstrap", "Bayesian bootstrap" or "Jackknife".
std::string_view method_title(ResamplingMethod method);

struct ResampleOptions {
    /// Reads all but the options of display.
    ResampleOptions(const State& state, std::string_view method_name, Options& options);
    void read_display(const State& state, Options& options);
    /// Takes the command's own display options, unless the prefix had some.
    void adopt_style(const TableStyle& of_command);

    std::string_view name() const;
    /// The strata and the clusters.
    std::vector<data::Column> design_columns() const;
    double expected_fits(const State& state) const;
    void check_weight(const Weight& weight) const;
    void check_units(const Units& units) const;
    /// The results as these options want them shown.
    std::string render(const Result& result) const;

    ResamplingMethod method;
    RunOptions runs;
    std::size_t replicates = 50;
    std::optional<std::uint64_t> seed;
    std::vector<data::Column> strata;
    std::vector<data::Column> clusters;
    /// size(), idcluster() and generate().
    std::optional<std::size_t> draws;
    std::string cluster_id;
    std::string weights_stub;
    bool mse = false;
    /// bca.
    bool accelerate = false;
    /// Only the rows of e(sample) are resampled.
    bool drop_unused = true;

    TableStyle style;
    std::string title;
    bool eform = false;

private:
    void read_bootstrap(const State& state, Options& options);

    bool has_style_ = false;
    bool has_level_ = false;
    bool header_ = true;
    bool table_ = true;
};

}  // namespace jitfit::frontend
