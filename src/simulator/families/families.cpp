#include "simulator/families/families.hpp"

#include "simulator/meter/meter.hpp"

namespace m2m::simulator {

std::unique_ptr<Family> make_family(Meter& meter) {
    const auto& profile = meter.profile();
    if (profile.adapter == "pem735") {
        return make_pem735(meter);
    }
    if (profile.adapter == "dm5000") {
        return make_dm5000(meter);
    }
    if (profile.adapter == "emmod201") {
        return make_emmod201(meter);
    }
    if (profile.vendor == "Janitza" && profile.model.starts_with("UMG 96")) {
        return make_umg96(meter);
    }
    return std::make_unique<Family>(meter);
}

}  // namespace m2m::simulator
