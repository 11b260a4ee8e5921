//! Damages a sound graph in each way that the verifier should notice.

use super::with_graph;
use crate::jit::ir::{BlockId, Graph, NodeId, NodeOp, Rep, Terminator};
use crate::jit::passes::verify;

const SOURCE: &str = "
    (defn subject [xs ys n]
      (var sum 0)
      (for i 0 n (+= sum (xs i)) (array/push ys sum) (+= sum (ys 0)))
      sum)
    (repeat 20 (call subject @[0.5 1 2] @[] 3))";

#[track_caller]
fn assert_rejected(fault: &str, damage: impl FnOnce(&mut Graph)) {
    let verdict = with_graph(SOURCE, |mut graph| {
        verify(&graph).unwrap();
        damage(&mut graph);
        verify(&graph)
    });
    let found = verdict.expect_err("the damage went unnoticed");
    assert!(found.contains(fault), "{found}");
}

fn nodes(graph: &Graph, wanted: impl Fn(NodeOp) -> bool) -> Vec<NodeId> {
    let listed = graph.blocks.iter().flat_map(|block| &block.nodes);
    listed.copied().filter(|&node| wanted(graph[node].op)).collect()
}

fn index_checks(graph: &Graph) -> Vec<NodeId> {
    nodes(graph, |op| op == NodeOp::CheckIndex)
}

fn header(graph: &Graph) -> BlockId {
    graph.block_ids().find(|&block| graph[block].loop_entry.is_some()).unwrap()
}

#[test]
fn a_use_before_its_definition() {
    assert_rejected("does not dominate", |graph| {
        let checks = index_checks(graph);
        graph[checks[0]].args[0] = checks[1];
    });
}

#[test]
fn an_operand_with_the_wrong_representation() {
    assert_rejected("CheckIndex takes [Float, Int]", |graph| {
        let check = index_checks(graph)[0];
        graph[check].args[0] = graph.float(1.0);
    });
}

#[test]
fn a_guard_without_an_exit() {
    assert_rejected("has the exit None", |graph| {
        let check = index_checks(graph)[0];
        graph[check].exit = None;
    });
}

#[test]
fn a_state_from_before_a_side_effect() {
    assert_rejected("would repeat a side effect", |graph| {
        let checks = index_checks(graph);
        graph[checks[1]].exit = graph[checks[0]].exit;
    });
}

#[test]
fn a_state_that_names_a_later_node() {
    assert_rejected("in its state", |graph| {
        let checks = index_checks(graph);
        let state = graph[checks[0]].exit.unwrap().state.unwrap();
        graph[state].slots[0].1 = checks[1];
    });
}

#[test]
fn storage_held_across_a_collection() {
    assert_rejected("held across a collection", |graph| {
        let mut loads = nodes(graph, |op| matches!(op, NodeOp::Load(_)));
        loads.retain(|&load| graph[load].rep == Rep::Boxed);
        graph[loads[1]].args[0] = graph[loads[0]].args[0];
    });
}

#[test]
fn a_jump_with_too_few_arguments() {
    assert_rejected("it passes", |graph| {
        let header = header(graph);
        let latch = graph[header].preds[1];
        graph[latch].end = Terminator::Jump(header, Vec::new());
    });
}

#[test]
fn an_edge_that_its_target_does_not_list() {
    assert_rejected("does not list it", |graph| {
        let header = header(graph);
        graph[header].preds.pop();
    });
}
