<!--
  Nav2's behaviour tree for a forklift. It replans once a second, and when the way is blocked it
  waits and tries again. It never turns on the spot or reverses to recover, which would swing the
  forks or the load into a stack. Nor does it clear a costmap, since the load may now hide an
  obstacle that the sensors saw earlier.
-->
<root BTCPP_format="4" main_tree_to_execute="WaitAndReplan">
  <BehaviorTree ID="WaitAndReplan">
    <RecoveryNode name="WaitWhileBlocked" number_of_retries="6">
      <PipelineSequence name="Drive">
        <PlannerSelector topic_name="planner_selector" default_planner="GridBased" selected_planner="{selected_planner}"/>
        <ControllerSelector topic_name="controller_selector" default_controller="FollowPath" selected_controller="{selected_controller}"/>
        <RateController hz="1.0">
          <ComputePathToPose goal="{goal}" planner_id="{selected_planner}" path="{path}" error_code_id="{compute_path_error_code}"/>
        </RateController>
        <FollowPath path="{path}" controller_id="{selected_controller}" error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <Wait wait_duration="5.0"/>
    </RecoveryNode>
  </BehaviorTree>
</root>
