//! object_store's store in memory, made to behave like a remote one: each request waits once and can
//! fail, and an upload stays until it is completed or aborted.

use std::fmt;
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use dispose_core::prelude::*;
use dispose_core::testing::FakeFile;
use futures_core::stream::BoxStream;
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, ObjectStoreExt, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
    UploadPart,
};

pub fn path() -> Path {
    "object".into()
}

#[derive(Clone, Debug, Default)]
pub struct Store {
    objects: Arc<InMemory>,
    unfinished: Arc<AtomicUsize>,
    /// Each request is one write to this, so that a sweep makes it fail.
    requests: Arc<Mutex<Option<FakeFile>>>,
}

impl Store {
    pub fn failing_with(file: FakeFile) -> Self {
        Self { requests: Arc::new(Mutex::new(Some(file))), ..Self::default() }
    }

    pub fn close(&self) -> crate::support::Result {
        Ok(self.requests.lock().unwrap().dispose()?)
    }

    pub async fn object(&self) -> Option<String> {
        let bytes = self.objects.get(&path()).await.ok()?.bytes().await.unwrap();
        Some(String::from_utf8(bytes.into()).unwrap())
    }

    /// Returns the number of uploads that are not complete, and that nobody has asked to abort.
    pub fn unfinished(&self) -> usize {
        self.unfinished.load(Relaxed)
    }

    async fn request(&self) -> Result<()> {
        tokio::task::yield_now().await;
        let sent =
            self.requests.lock().unwrap().as_mut().map_or(Ok(()), |file| file.write_all(b"."));
        sent.map_err(|error| Error::Generic { store: "test", source: error.into() })
    }
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.objects.fmt(f)
    }
}

#[async_trait]
impl ObjectStore for Store {
    async fn put_opts(
        &self,
        at: &Path,
        data: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.request().await?;
        self.objects.put_opts(at, data, options).await
    }

    async fn put_multipart_opts(
        &self,
        at: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.request().await?;
        self.unfinished.fetch_add(1, Relaxed);
        Ok(Box::new(Upload(self.clone(), self.objects.put_multipart_opts(at, options).await?)))
    }

    async fn get_opts(&self, at: &Path, options: GetOptions) -> Result<GetResult> {
        self.objects.get_opts(at, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.objects.delete_stream(paths)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.objects.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.objects.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.objects.copy_opts(from, to, options).await
    }
}

#[derive(Debug)]
struct Upload(Store, Box<dyn MultipartUpload>);

#[async_trait]
impl MultipartUpload for Upload {
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        let (store, part) = (self.0.clone(), self.1.put_part(data));
        Box::pin(async move {
            store.request().await?;
            part.await
        })
    }

    async fn complete(&mut self) -> Result<PutResult> {
        self.0.request().await?;
        self.0.unfinished.fetch_sub(1, Relaxed);
        self.1.complete().await
    }

    async fn abort(&mut self) -> Result<()> {
        let sent = self.0.request().await;
        self.0.unfinished.fetch_sub(1, Relaxed);
        sent.and(self.1.abort().await)
    }
}
