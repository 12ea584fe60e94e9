#include "solver/fitting/problem.h"

#include <algorithm>

#include "solver/fitting/subsample.h"
#include "solver/models/opaque_model.h"

namespace jitfit::solver {
namespace {

// Few rows are fitted from the start itself, in many passes; many rows only finish what a share of them began.
double expected_passes(double rows) { return rows < 65'536 ? 12 : 4; }

symbolic::Expr shifted_log(symbolic::Expr x, double shift) { return symbolic::call("ln", {x - shift}); }

std::vector<std::size_t> observed_inputs(const Engine& engine, const Regression& regression, const Selection& rows,
                                         Inputs& inputs) {
    if (!regression.log_shift) return regression.observed;
    symbolic::Graph graph;
    std::vector<symbolic::Id> logs;
    logs.reserve(regression.observed.size());
    for (const std::size_t y : regression.observed)
        logs.push_back(shifted_log(graph.input(y), *regression.log_shift).id());
    std::vector<std::size_t> numbers;
    for (const auto& number : materialise(engine, graph, logs, rows, inputs)) {
        if (!number) throw std::invalid_argument("an observed value is not above the log shift");
        numbers.push_back(*number);
    }
    return numbers;
}

/// `old` has the nodes of its derivatives after those of its equations.
bool is_same_model(const Equations& old, const Equations& fresh) {
    if (old.parameters != fresh.parameters || old.observed != fresh.observed || old.fitted != fresh.fitted ||
        old.positive != fresh.positive) {
        return false;
    }
    return std::ranges::all_of(reachable(fresh.graph, fresh.fitted),
                               [&](symbolic::Id id) { return old.graph[id] == fresh.graph[id]; });
}

std::shared_ptr<const GraphModel> model_of(codegen::Compiler& compiler, Equations equations, double expected_rows,
                                           KeptModel* kept) {
    if (kept == nullptr) return std::make_shared<GraphModel>(compiler, std::move(equations), expected_rows);
    constexpr double kRowsOfAKeptModel = 5e6;
    expected_rows = std::max(expected_rows, kRowsOfAKeptModel);
    if (kept->expected_rows != expected_rows || !is_same_model(kept->model->equations(), equations)) {
        *kept = {model_of(compiler, std::move(equations), expected_rows, nullptr), expected_rows};
    }
    return kept->model;
}

}  // namespace

Problem::Problem(const Engine& shared, const Regression& regression, const Sample& sample, FitOptions given)
    : engine(shared),
      options(std::move(given)),
      space(regression.parameters, options.restrictions),
      inputs{.columns = sample.inputs},
      given_inputs(sample.inputs.size()),
      rows(rows_of(engine, {}, sample.rows)) {
    if (options.loss && regression.observed.size() > 1) throw std::invalid_argument("a loss needs a single equation");
    const std::vector<std::size_t> explained = observed_inputs(engine, regression, sample.rows, inputs);
    for (const std::size_t y : explained) observed.push_back(moments_of(engine, inputs.columns[y].values, sample.rows));

    if (regression.black_box) {
        model = std::make_shared<OpaqueModel>(regression, explained);
    } else {
        original = *regression.graph;
        original_fitted = regression.fitted;
        for (symbolic::Id& root : original_fitted) {
            if (regression.log_shift) root = shifted_log(original.at(root), *regression.log_shift).id();
        }
        const int stages = options.weighting == Weighting::iterated ? 5 : options.weighting == Weighting::none ? 1 : 2;
        const double passes = expected_passes(rows.used) * options.expected_fits * stages * (options.loss ? 10 : 1);
        const double evaluations = regression.differences ? 2 * static_cast<double>(regression.parameters) + 1 : 1;

        Equations equations{.parameters = regression.parameters, .observed = explained};
        equations.fitted = copy_with_logarithms(original, original_fitted, inputs, equations.graph);
        hoisted =
            hoist(engine, equations.graph, equations.fitted, sample.rows, rows.used, passes * evaluations, inputs);
        equations.positive = inputs.positive();
        model = graph_model = model_of(*engine.compiler, std::move(equations), passes * rows.used, options.kept);
        if (regression.differences) {
            model = std::make_shared<OpaqueModel>(*engine.compiler, graph_model->equations(), *regression.differences,
                                                  passes * rows.used);
        }
    }
    const std::vector<const double*> columns = inputs.pointers();
    rows.inputs.insert(rows.inputs.begin(), columns.begin(), columns.end());
}

Objective Problem::objective(const Engine& on, const Rows& over) const {
    double squares = 0;
    for (const Moments& y : observed) squares += y.squares();
    return {&on, model.get(), &over, &space, equations(), {}, squares / (rows.used * static_cast<double>(equations()))};
}

Objective Problem::weighted(Objective plain, const Matrix& sigma, std::vector<double>& storage) const {
    if (sigma.rows < 2) return plain;
    storage = whitener_for(sigma);
    plain.whitener = storage;
    plain.observed_square = 0;
    const double* factor = storage.data();
    for (std::size_t m = 0; m < equations(); ++m) {
        for (std::size_t l = 0; l <= m; ++l, ++factor)
            plain.observed_square += *factor * *factor * observed[l].squares();
    }
    plain.observed_square /= rows.used * static_cast<double>(equations());
    return plain;
}

std::vector<double> whitener_for(const Matrix& sigma) {
    const MatrixXd inverse = invert_upper(cholesky_in_order(to_eigen(sigma), 0));
    std::vector<double> packed;
    for (Index m = 0; m < inverse.cols(); ++m) packed.insert(packed.end(), &inverse(0, m), &inverse(0, m) + m + 1);
    return packed;
}

}  // namespace jitfit::solver
