// GSL's solver for large problems, given J'r and J'J directly, so that it never stores a Jacobian.
#include <gsl/gsl_blas.h>
#include <gsl/gsl_multilarge_nlinear.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "models.h"

namespace {

template <class Model>
int residuals(const gsl_vector* b, void* job, gsl_vector* out) {
    const double* row = static_cast<peers::Job*>(job)->table.data();
    std::array<double, Model::kParameters> unused{};
    for (std::size_t i = 0; i < out->size; ++i, row += Model::kRegressors + 1)
        out->data[i] = Model::fitted(b->data, row + 1, unused.data()) - row[0];
    return GSL_SUCCESS;
}

// Levenberg-Marquardt asks only for the transposed product, together with J'J.
template <class Model>
int products(CBLAS_TRANSPOSE_t side, const gsl_vector* b, const gsl_vector* u, void* job, gsl_vector* v,
             gsl_matrix* gram) {
    constexpr int kSize = Model::kParameters;
    if (side != CblasTrans) return GSL_EINVAL;
    const std::vector<double>& table = static_cast<peers::Job*>(job)->table;
    std::array<double, kSize> slopes{};
    std::array<double, kSize> gradient{};
    std::array<std::array<double, kSize>, kSize> sums{};
    for (std::size_t i = 0; i < table.size() / (Model::kRegressors + 1); ++i) {
        Model::fitted(b->data, &table[i * (Model::kRegressors + 1) + 1], slopes.data());
        const double factor = u != nullptr ? u->data[i] : 0;
        for (int j = 0; j < kSize; ++j) gradient[j] += factor * slopes[j];
        for (int j = 0; j < kSize; ++j) {
            for (int l = 0; l < kSize; ++l) sums[j][l] += slopes[j] * slopes[l];
        }
    }
    if (v != nullptr) std::ranges::copy(gradient, v->data);
    for (int j = 0; j < kSize && gram != nullptr; ++j) std::ranges::copy(sums[j], gsl_matrix_ptr(gram, j, 0));
    return GSL_SUCCESS;
}

template <class Model>
void fit(peers::Job& job) {
    gsl_multilarge_nlinear_fdf model{};
    model.f = residuals<Model>;
    model.df = products<Model>;
    model.n = job.table.size() / (Model::kRegressors + 1);
    model.p = Model::kParameters;
    model.params = &job;
    const gsl_multilarge_nlinear_parameters settings = gsl_multilarge_nlinear_default_parameters();
    auto* solver = gsl_multilarge_nlinear_alloc(gsl_multilarge_nlinear_trust, &settings, model.n, model.p);
    const gsl_vector_view start = gsl_vector_view_array(job.b.data(), model.p);
    gsl_multilarge_nlinear_init(&start.vector, &model, solver);

    const auto squares = [&] {
        const double* r = gsl_multilarge_nlinear_residual(solver)->data;
        return std::transform_reduce(r, r + model.n, r, 0.0);
    };
    for (double before = squares(); gsl_multilarge_nlinear_iterate(solver) == GSL_SUCCESS;) {
        const double after = squares();
        if (std::exchange(before, after) - after < job.tolerance * after) break;
    }
    std::copy_n(gsl_multilarge_nlinear_position(solver)->data, model.p, job.b.begin());
    gsl_multilarge_nlinear_free(solver);
}

}  // namespace

int main(int count, char** words) {
    return peers::run(count, words, []<class Model>(Model, peers::Job& job) { fit<Model>(job); });
}
