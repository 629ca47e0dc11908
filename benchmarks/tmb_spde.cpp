// response ~ fixed effects + a Matern field of smoothness 1, with the priors that tmb.py gives to inla-lite.
#include <TMB.hpp>

// The log density of log(sigma), where P(sigma > 3) = 0.05.
template <class Type>
Type sigma_prior(Type log_sigma) {
  Type rate = -log(0.05) / 3;
  return log(rate) + log_sigma - rate * exp(log_sigma);
}

// The log density of log(range), where P(range < 0.05) = 0.05.
template <class Type>
Type range_prior(Type log_range) {
  Type rate = -log(0.05) * 0.05;
  return log(rate) - log_range - rate * exp(-log_range);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(response);
  DATA_MATRIX(covariates);
  DATA_SPARSE_MATRIX(basis);
  DATA_SPARSE_MATRIX(mass);
  DATA_SPARSE_MATRIX(stiffness);
  DATA_SPARSE_MATRIX(second_order);
  DATA_INTEGER(is_poisson);
  // The field's normalising constant comes from the tape, or else from TMB::normalize, which switches with_data off.
  DATA_INTEGER(tapes_constant);
  DATA_INTEGER(with_data);
  PARAMETER(log_range);
  PARAMETER(log_sigma);
  PARAMETER(log_noise);
  PARAMETER_VECTOR(field);
  PARAMETER_VECTOR(coefficients);

  Type kappa2 = 8 * exp(-2 * log_range);
  Type log_tau2 = -log(4 * M_PI * kappa2) - 2 * log_sigma;
  Eigen::SparseMatrix<Type> structure = kappa2 * kappa2 * mass + Type(2) * kappa2 * stiffness + second_order;
  Type loss = 0.5 * exp(log_tau2) * (field * (structure * field)).sum();
  loss -= dnorm(coefficients, Type(0), Type(10), true).sum();
  if (tapes_constant) {
    // The structure is root * inverse(mass) * root, and the root is far sparser.
    Eigen::SparseMatrix<Type> root = kappa2 * mass + stiffness;
    loss -= 0.5 * field.size() * log_tau2 + newton::log_determinant(root);
  }
  if (!with_data) return loss;

  loss -= range_prior(log_range) + sigma_prior(log_sigma);
  vector<Type> predictor = basis * field + covariates * coefficients;
  if (is_poisson) return loss + (exp(predictor) - response * predictor).sum();
  return loss - sigma_prior(log_noise) - dnorm(response, predictor, exp(log_noise), true).sum();
}
