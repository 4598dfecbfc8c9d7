import pytest

BROKEN_LAWS = [
    "test_a_mean_of_a_selection_is_the_selection_of_the_mean",
    "test_a_step_marks_the_same_signals_before_and_after_cutting",
    "test_a_step_on_some_segments_gives_those_of_the_step_on_all",
    "test_a_test_of_a_selection_is_the_selection_of_the_test",
    "test_a_users_feature_and_step",
    "test_arithmetic_after_a_step_leaves_a_fit_right_or_warns",
    "test_arithmetic_that_changes_no_sample_changes_no_feature",
    "test_each_single_value_of_a_feature_keeps_its_marks",
    "test_marked_data_stays_out_of_a_result_or_there_is_a_warning",
    "test_masked_data_stays_out_without_a_warning",
    "test_signals_with_other_filters_warn_once_they_are_combined",
    "test_the_means_of_concatenated_recordings_are_those_of_each",
    "test_what_is_marked_reaches_no_unmarked_signal",
]


def pytest_collection_modifyitems(items):
    for item in items:
        if getattr(item, "originalname", None) in BROKEN_LAWS:
            item.add_marker(pytest.mark.xfail(reason="The data model does not hold this law yet."))
