#pragma once

#include "profile/loader/repeats.hpp"

namespace m2m::profile::loader {

/// What a `when` says for this copy. Nothing if it contradicts itself, which is then noted as a mistake.
When read_when(Draft& draft, const Node& when, const Copies& copies = {});

/// The conditions of the copies of one row or command: its block's, its own, and those of its repeat's values.
class RowConditions {
public:
    RowConditions(Draft& draft, const Row& row) : draft_(draft), row_(row) {}

    /// Nothing for a copy whose conditions contradict each other: no device has it.
    std::optional<When> of(const Copies& copies);
    /// After the last copy: notes a mistake if no device has any of them.
    void expect_some() const;

private:
    Draft& draft_;
    Row row_;
    std::map<std::vector<const Node*>, std::optional<When>> known_;
    bool possible_ = false;
};

}  // namespace m2m::profile::loader
