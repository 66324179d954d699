# The tests of each row of the manual's tables of faults. A row is named by its first words.
fleet.md:
  An order arrives:
    - test_an_order_stops_the_plan_after_the_move_in_hand
    - test_work_stops_the_plan_and_recalls_nobody
    - test_when_work_takes_a_kept_robot_one_that_has_not_picked_is_given_back
  Work comes between: [test_slots_that_a_stopped_plan_has_sealed_are_opened_when_sorting_goes_on]
  A person moves a pallet: [test_a_change_by_hand_stops_the_plan_only_in_its_own_lanes]
  Priorities change: [test_new_priorities_stop_the_plan_only_if_they_change_the_order]
  A goal is rejected:
    - test_a_robot_that_rejects_goals_is_passed_over
    - test_rejections_rest_the_robot_ever_longer_and_close_no_lane
  A goal gets no answer:
    - test_an_unanswered_goal_holds_its_lanes_and_is_cancelled_when_it_surfaces
    - test_a_restart_of_the_server_also_ends_a_goal_that_it_never_answered
  Abort before the pick: [test_after_max_attempts_both_lanes_close_until_they_are_cleared]
  Abort with the load: [test_a_load_on_the_forks_closes_both_lanes_until_an_operator_clears_it]
  A robot is silent:
    - test_the_move_of_a_lost_robot_goes_to_no_other
    - test_a_silent_robot_keeps_its_lanes_until_it_is_shown_free
  A robot waits: [test_a_robot_that_waits_for_a_person_keeps_its_move_and_is_reported_once]
  A robot's action server: [test_a_restarted_server_is_noticed_without_waiting_for_the_timeout]
  Success that occupancy:
    - test_success_becomes_a_fault_only_after_confirm_timeout_and_ends_when_it_is_shown
  Occupancy is stale: [test_nothing_is_sent_on_old_occupancy]
  Occupancy is out of order:
    - test_an_older_snapshot_is_ignored
    - test_no_late_snapshot_without_a_stamp_replaces_newer_stock
  Revisions start again:
    - test_a_new_session_is_taken_at_once_and_a_straggler_of_the_old_one_is_not
    - test_stamped_revisions_that_start_again_in_one_session_are_taken_at_the_third
  A single change is missed: [test_a_missed_change_is_noticed_by_the_next_change_or_heartbeat]
  The waiting orders: [test_a_fleet_that_cannot_tell_whether_orders_wait_is_not_idle]
  With `keep_free`: [test_spare_robots_need_a_fresh_table_whatever_the_timeout_is_left_at]
  The scenario does not: [test_no_real_robot_gets_a_pose_that_rests_on_defaults]
  The clock jumps: [test_a_jump_of_the_clock_is_no_silence_and_hides_none]
  The planner is killed:
    - test_a_planner_that_is_killed_remembers_the_move_in_hand
    - test_a_planner_that_was_killed_gets_the_result_of_its_goal
  The journal or audit file:
    - test_a_journal_that_cannot_be_written_is_named_and_nothing_is_sent
    - test_on_a_full_disk_no_move_is_begun_and_the_one_in_hand_is_recorded
  A second planner: [test_a_second_planner_for_the_same_robots_does_not_start]
  The solver's process: [test_planning_goes_on_after_the_solver_has_died]
  A command comes late:
    - test_resume_ends_only_the_pause_that_it_names
    - test_clear_fault_clears_only_the_fault_that_it_names
    - test_a_command_answers_what_the_operator_saw
  A simulation is started: [test_the_simulator_started_directly_publishes_nothing_that_a_site_hears]
  Too many requests: [test_a_flood_of_requests_meets_busy_and_a_client_may_leave]
vda5050.md:
  Pause, emergency stop: [test_a_loaded_vehicle_keeps_its_order_and_the_operator_is_told]
  The vehicle's last will:
    - test_a_loaded_vehicle_keeps_its_order_and_the_operator_is_told
    - test_a_move_survives_a_restart_of_the_broker
  A protective field: [test_an_empty_vehicle_whose_field_stays_violated_is_given_up]
  Any action fails:
    - test_a_required_action_that_fails_stops_the_vehicle_with_its_load
    - test_an_action_that_fails_in_a_radio_gap_is_no_success
  A rejection:
    - test_a_rejected_order_leaves_the_load_at_its_source
    - test_a_fatal_error_or_a_step_that_never_ends_cancels_the_order
    - test_a_radio_gap_does_not_count_towards_a_steps_time
  The load is gone:
    - test_a_load_that_is_taken_off_the_forks_on_the_way_is_lost
    - test_a_scanned_id_that_contradicts_ours_is_a_fault
  "`MANUAL`":
    - test_manual_mode_in_mid_move_leaves_the_load_unknown
    - test_a_vehicle_that_a_person_controls_gets_no_instant_action
nav2.md:
  No server: [&errors test_only_safe_failures_are_tried_again_and_errors_become_ours]
  Nav2 aborts: [*errors, test_a_move_goes_to_both_mouths_and_an_abort_without_a_code_is_a_failure]
  A drive overruns: [*errors]
  Someone else sends: [*errors, test_a_goal_on_any_action_that_moves_the_truck_is_noticed]
  Someone else cancels: [*errors, test_a_node_that_is_stopped_cancels_a_drive_whose_acceptance_was_lost]
  A pick or drop fails: [*errors]
  A pick or drop overruns: [test_a_goal_that_overruns_is_canceled_and_the_example_handler_backs_out]
  A server goes silent: [*errors, test_a_handler_that_is_restarted_leaves_the_outcome_unknown]
