#include "native/capi/services.h"

#include <array>

namespace nev {

double Services::callWith(const Port& port, const char* method, std::initializer_list<double> arguments) const {
  napi_env env = this->env();
  const Napi::HandleScope scope(env);
  std::array<napi_value, 5> values{};
  size_t count = 0;
  for (const double argument : arguments) napi_create_double(env, argument, &values.at(count++));
  napi_value object = nullptr;
  napi_value function = nullptr;
  napi_value result = nullptr;
  double number = 0;
  napi_get_reference_value(env, object_, &object);
  if (napi_get_named_property(env, object, method, &function) == napi_ok &&
      napi_call_function(env, object, function, count, values.data(), &result) == napi_ok) {
    napi_get_value_double(env, result, &number);
  } else {
    moveException(env, port.env);
  }
  port.checkOpen();
  return number;
}

bool moveException(napi_env from, napi_env to) {
  bool isPending = false;
  napi_value error = nullptr;
  if (napi_is_exception_pending(from, &isPending) != napi_ok || !isPending) return false;
  if (napi_get_and_clear_last_exception(from, &error) == napi_ok) napi_throw(to, error);
  return true;
}

}  // namespace nev
