#pragma once

#include <filesystem>
#include <memory>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "profile/profile.hpp"

namespace m2m::profile {

/// The built-in profiles and those in the user's folders. A profile is parsed when first asked for, and once.
class Catalog {
public:
    /// A file in one of `folders` takes the place of a built-in profile of its name. Throws UsageError.
    explicit Catalog(const std::vector<std::filesystem::path>& folders = {});
    ~Catalog();

    std::vector<std::string> names() const;

    /// Letter case and surrounding space do not matter. Null if there is none; throws UsageError for a broken one.
    std::shared_ptr<const Profile> find(std::string_view name);

    /// Begins to parse these side by side, so that find() waits less. Any error is left for find().
    void prepare(const std::set<std::string>& names);

    /// A profile from the bytes of a file; `file` names it, and appears in errors. Throws UsageError.
    std::shared_ptr<const Profile> parse(std::string_view bytes, const std::filesystem::path& file);

private:
    /// Only reads the state, so several may run at once.
    std::shared_ptr<const Profile> load(const std::string& key);

    struct State;
    std::unique_ptr<State> state_;
};

}  // namespace m2m::profile
