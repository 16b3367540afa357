// SPDX-License-Identifier: BSL-1.0
// A reference to any callable, so that the code which calls it is compiled once.
#ifndef BELLQUAD_DETAIL_SUPPORT_FUNCTION_REF_HPP
#define BELLQUAD_DETAIL_SUPPORT_FUNCTION_REF_HPP

#include <type_traits>

namespace bellquad::detail {

template <class Signature>
class function_ref;

// The callable must outlive the reference.
template <class Result, class... Arguments>
class function_ref<Result(Arguments...)> {
public:
    template <class Callable, class = std::enable_if_t<!std::is_same_v<std::remove_const_t<Callable>, function_ref>>>
    function_ref(Callable& callable)
        : callable_(&callable), call_([](const void* erased, Arguments... arguments) -> Result {
              return (*static_cast<Callable*>(const_cast<void*>(erased)))(arguments...);
          }) {}

    Result operator()(Arguments... arguments) const { return call_(callable_, arguments...); }

private:
    const void* callable_;
    Result (*call_)(const void*, Arguments...);
};

}  // namespace bellquad::detail

#endif
