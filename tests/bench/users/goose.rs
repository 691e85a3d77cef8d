//! The same user for goose. `TOKIO_WORKER_THREADS` sets its threads.

use goose::prelude::*;

async fn get(user: &mut GooseUser) -> TransactionResult {
    let mut reply = user.get("/").await?;
    let is_right = match reply.response {
        Ok(page) => page.status() == 200 && page.bytes().await.is_ok_and(|body| body == "hello"),
        Err(_) => false,
    };
    if is_right {
        return Ok(());
    }
    user.set_failure("wrong reply", &mut reply.request, None, None)
}

#[tokio::main]
async fn main() -> Result<(), GooseError> {
    let scenario = scenario!("user").register_transaction(transaction!(get));
    let attack = GooseAttack::initialize()?.register_scenario(scenario);
    let metrics = attack.execute().await?;
    assert!(metrics.requests.values().all(|it| it.fail_count == 0));
    Ok(())
}
