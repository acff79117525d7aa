use futures::FutureExt;

use super::*;

const GREEDY: Uuid = Uuid::from_u128(1);
const MODEST: Uuid = Uuid::from_u128(2);
const THIRD: Uuid = Uuid::from_u128(3);

fn quota() -> Quota {
    Quota::new(Limits { total: 140, each: 100, reserve: 40 })
}

#[test]
fn an_owner_who_takes_all_that_it_may_leaves_room_for_small_requests() {
    let quota = quota();
    let _all = quota.try_acquire(GREEDY, 5_000).unwrap();
    assert!(quota.try_acquire(GREEDY, 1).is_none());
    assert!(quota.try_acquire(MODEST, 11).is_none());
    let _small = [MODEST, THIRD].map(|owner| quota.try_acquire(owner, 10).unwrap());
    assert!(quota.try_acquire(MODEST, 1).is_none());
}

#[test]
fn owners_take_turns_however_long_the_line_of_one_is() {
    let quota = quota();
    let first = quota.try_acquire(GREEDY, 100).unwrap();
    let [mut second, mut third, mut modest] = [GREEDY, GREEDY, MODEST].map(|it| Box::pin(quota.acquire(it, 100)));
    assert!([&mut second, &mut third, &mut modest].into_iter().all(|waiting| waiting.now_or_never().is_none()));

    drop(first);
    assert!((&mut second).now_or_never().is_none());
    drop(modest.now_or_never().unwrap());
    assert!(second.now_or_never().is_some());
}

#[test]
fn a_large_request_is_not_kept_out_by_a_stream_of_smaller_ones() {
    let quota = quota();
    let first = quota.try_acquire(GREEDY, 30).unwrap();
    let mut large = Box::pin(quota.acquire(MODEST, 100));
    assert!((&mut large).now_or_never().is_none());
    assert!(quota.try_acquire(GREEDY, 30).is_none());
    drop(first);
    assert!(large.now_or_never().is_some());
}

#[test]
fn a_waiter_who_gives_up_holds_nothing() {
    let quota = quota();
    let first = quota.try_acquire(GREEDY, 100).unwrap();
    let mut granted_unseen = Box::pin(quota.acquire(MODEST, 100));
    assert!((&mut granted_unseen).now_or_never().is_none());
    assert!(quota.acquire(THIRD, 100).now_or_never().is_none());
    drop((first, granted_unseen));
    assert_eq!(quota.state().used, 0);
    assert!(quota.state().owners.is_empty());
}
