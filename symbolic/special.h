// Special functions and distributions. Outside its domain each gives NaN.
#pragma once

namespace jitfit::symbolic {

double log_gamma(double x);
double polygamma(double order, double x);

double normal_cdf(double z);
double log_normal_cdf(double z);
double normal_quantile(double p);

/// The regularised incomplete gamma function, its complement, and their inverses.
double gamma_lower(double a, double x);
double gamma_upper(double a, double x);
double gamma_lower_inverse(double a, double p);
double gamma_upper_inverse(double a, double p);

/// The regularised incomplete beta function.
double beta_lower(double a, double b, double x);
double beta_lower_inverse(double a, double b, double p);

/// Upper tails, and the values that have a given upper tail.
double t_tail(double df, double t);
double t_tail_inverse(double df, double p);
double chi2_tail(double df, double x);
double f_tail(double df1, double df2, double f);
double f_tail_inverse(double df1, double df2, double p);

}  // namespace jitfit::symbolic
