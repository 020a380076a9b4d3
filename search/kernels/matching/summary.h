#pragma once

// The columns of `summarise_matches`, as MATCH_FEATURES names them.
enum Summary {
    HYPERSCORE,
    MATCHED_B,
    MATCHED_Y,
    LONGEST_B,
    LONGEST_Y,
    COVERAGE,
    EXPLAINED,
    DRIFT,
    SCATTER,
    SUMMARY_COLUMNS
};
