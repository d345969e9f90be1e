//! Opens an in-memory SlateDB with a Ribbon filter that serves point lookups and prefix scans.

use std::sync::Arc;

use slatedb::config::{FlushOptions, FlushType};
use slatedb::object_store::memory::InMemory;
use slatedb::{Db, WriteBatch};
use sstfilter_slatedb::{Contents, Kind, Options, PrefixRule, SstFilterPolicy};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let ribbon = Options::false_positive_rate(Kind::Ribbon, 0.001)?
        .with_prefixes(PrefixRule::separator(b'/', 1)?, Contents::KeysAndPrefixes);
    let db = Db::builder("shop", Arc::new(InMemory::new()))
        .with_filter_policies(vec![Arc::new(SstFilterPolicy::new(ribbon))])
        .build()
        .await?;

    // SlateDB gives a filter only to tables of `min_filter_keys` rows or more: 1,000 by default.
    let mut batch = WriteBatch::new();
    for order in 0..10_000 {
        batch.put(format!("customer{}/order{order}", order % 500), "paid");
    }
    db.write(batch).await?;
    let flush_type = FlushType::MemTable;
    db.flush_with_options(FlushOptions { flush_type }).await?;

    for key in ["customer7/order7", "customer7/order8"] {
        println!("{key}: {:?}", db.get(key).await?);
    }
    for prefix in ["customer7/", "customer777/"] {
        let mut scan = db.scan_prefix(prefix, ..).await?;
        let mut orders = 0;
        while scan.next().await?.is_some() {
            orders += 1;
        }
        println!("{prefix}: {orders} orders");
    }
    Ok(db.close().await?)
}
