// Fits Michaelis-Menten kinetics to the treated half of the Puromycin data (Treloar 1974), in several ways.
#include <jitfit/jitfit.h>
#include <cmath>
#include <iostream>
#include <vector>

namespace {

const std::vector<double> conc{0.02, 0.02, 0.06, 0.06, 0.11, 0.11, 0.22, 0.22, 0.56, 0.56, 1.10, 1.10};
const std::vector<double> rate{76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200};

/// R's nls() gives Vm = 212.68 and K = 0.064121.
bool is_near(double value, double expected) { return std::abs(value / expected - 1) < 1e-4; }

bool fit_once(const jitfit::Dataset& data) {
    const jitfit::Fit fit = jitfit::nl("rate = {Vm=200}*conc/({K=.1} + conc)", data, {.vce = jitfit::Vce::robust});
    const jitfit::Inference slope = jitfit::nlcom(fit, "_b[/Vm] / _b[/K]");
    std::cout << fit.text() << "slope at zero: " << slope.b << " (" << slope.se << ")\n";
    std::cout << fit.session().run("test _b[/K] = .05").text;
    return fit.converged() && is_near(fit["Vm"].b, 212.68) && is_near(slope.b, 212.68 / 0.064121);
}

bool refit(const jitfit::Dataset& data) {
    jitfit::Model model = jitfit::Model::nl("rate = {Vm=200}*conc/({K=.1} + conc)", data);
    std::vector<double> doubled = rate;
    for (double& value : doubled) value *= 2;
    model.use(jitfit::Dataset(data).borrow("rate", doubled));
    return is_near(model.fit()["Vm"].b, 2 * 212.68);
}

bool fit_own_function(const jitfit::Dataset& data) {
    jitfit::FitOptions options;
    options.extensions.functions.push_back(
        {.name = "saturation", .value = [](auto x) { return x[0] / (x[1] + x[0]); }, .arguments = 2});
    return is_near(jitfit::nl("rate = {Vm=200}*saturation(conc, {K=.1})", data, options)["K"].b, 0.064121);
}

bool is_refused(const jitfit::Dataset& data) {
    try {
        jitfit::nl("rate = {a}*cnoc", data);
    } catch (const jitfit::Error& error) {
        std::cout << error.render();
        return error.rc == 111;
    }
    return false;
}

}  // namespace

int main() {
    jitfit::Dataset data;
    data.borrow("conc", conc).borrow("rate", rate);
    return fit_once(data) && refit(data) && fit_own_function(data) && is_refused(data) ? 0 : 1;
}
