#pragma once

#include "simulator/meter/family.hpp"

namespace m2m::simulator {

std::unique_ptr<Family> make_umg96(Meter& meter);
std::unique_ptr<Family> make_pem735(Meter& meter);
std::unique_ptr<Family> make_dm5000(Meter& meter);
std::unique_ptr<Family> make_emmod201(Meter& meter);

}  // namespace m2m::simulator
