//! Opens a SurrealKV with a Ribbon filter in a scratch folder, and reads from its tables.

use std::sync::Arc;

use sstfilter_surrealkv::{Kind, Options, SstFilterPolicy};
use surrealkv::{CompactRangeOptions, TreeBuilder};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let ribbon = Options::false_positive_rate(Kind::Ribbon, 0.001)?;
    let tree = TreeBuilder::new()
        .with_path(folder.path().into())
        .with_filter_policy(Some(Arc::new(SstFilterPolicy::new(ribbon))))
        .build()?;

    let mut transaction = tree.begin()?;
    for order in (0..10_000).step_by(2) {
        transaction.set(format!("order{order}").as_str(), "paid")?;
    }
    transaction.commit().await?;
    // Only tables have filters, so move the rows out of memory.
    tokio::task::block_in_place(|| {
        tree.compact_range(None, None, &CompactRangeOptions::default())
    })?;

    for key in ["order42", "order43"] {
        let value = tree.begin()?.get(key)?.map(String::from_utf8).transpose()?;
        println!("{key}: {value:?}");
    }
    Ok(tree.close().await?)
}
