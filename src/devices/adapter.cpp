#include "devices/adapter.hpp"

namespace m2m::devices {

std::unique_ptr<Adapter> make_adapter(const profile::Profile& profile) {
    if (profile.adapter == "pem735") {
        return make_pem735_adapter();
    }
    if (profile.adapter == "dm5000") {
        return make_dm5000_adapter();
    }
    if (profile.adapter == "emmod201") {
        return make_emmod201_adapter();
    }
    return std::make_unique<Adapter>();
}

}  // namespace m2m::devices
