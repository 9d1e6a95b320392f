#include "base/time.hpp"

// The linker takes this in place of the real date, so the tests' fixed dates stay plausible in any later year.
m2m::Time m2m::build_date() {
    return std::chrono::sys_days{std::chrono::year{2025} / 1 / 1};
}
