#include "frontend/model/fit.h"

namespace jitfit::frontend {

solver::Matrix parameter_variance(const Model& model, const CoefficientTable& table) {
    const std::vector<std::size_t>& place = model.coefficient_of;
    solver::Matrix variance(place.size(), place.size());
    for (std::size_t i = 0; i < place.size(); ++i) {
        for (std::size_t j = 0; j < place.size(); ++j) variance(i, j) = table.V[place[i] * table.size() + place[j]];
    }
    return variance;
}

}  // namespace jitfit::frontend
