#include "simulator/families/families.hpp"

#include "simulator/meter/meter.hpp"

namespace m2m::simulator {

std::unique_ptr<Family> make_family(Meter& meter) {
    const auto& profile = meter.profile();
    switch (profile.adapter) {
        case profile::AdapterKind::pem735:
            return make_pem735(meter);
        case profile::AdapterKind::dm5000:
            return make_dm5000(meter);
        case profile::AdapterKind::emmod201:
            return make_emmod201(meter);
        case profile::AdapterKind::none:
            break;
    }
    if (profile.vendor == "Janitza" && profile.model.starts_with("UMG 96")) {
        return make_umg96(meter);
    }
    return std::make_unique<Family>(meter);
}

}  // namespace m2m::simulator
