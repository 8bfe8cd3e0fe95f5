//! The rows on writers. Beside the common checks, each has a test of its trap.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray};
use dispose_core::testing::{
    assert_no_lost_errors, assert_no_lost_errors_async, cancel_after, capture_reports_async,
};
use dispose_core::{prelude::*, release};
use tempfile::NamedTempFile;

use crate::support::{Result, Work, assert_loses_an_error, pieces, sweep_failure};
use crate::writer_checks::{
    AsyncInner, FAILED_AFTER, Inner, SWEPT, assert_failed_work, async_writer, writer,
};

fn write(writer: &mut impl Write, piece: &str) -> Result {
    Ok(writer.write_all(piece.as_bytes())?)
}

fn text(reader: impl Read) -> Result<String> {
    Ok(io::read_to_string(reader)?)
}

/// Writes a few bytes, and returns the writer.
fn with_a_row<W: Write>(writer: Result<W>) -> Result<W> {
    let mut writer = writer?;
    write(&mut writer, "a row")?;
    Ok(writer)
}

mod gzip {
    use flate2::{Compression, read::GzDecoder, write::GzEncoder};

    use super::*;

    writer! {
        row: "flate2::write::GzEncoder",
        #[owned(on_success = GzEncoder::finish)]
        GzEncoder<W>
    }

    fn create<W: Write>(inner: W) -> Result<GzEncoder<W>> {
        Ok(GzEncoder::new(inner, Compression::fast()))
    }

    fn read(bytes: &[u8]) -> Result<String> {
        text(GzDecoder::new(bytes))
    }

    #[test]
    fn a_flush_leaves_the_trailer_to_drop_which_hides_its_errors() {
        assert_loses_an_error(|file| Ok(release::flush(with_a_row(create(file))?)?));
    }
}

mod zstandard {
    use super::*;

    writer! {
        row: "zstd::Encoder",
        #[owned(on_success = zstd::Encoder::finish)]
        zstd::Encoder<'static, W>
    }

    fn create<W: Write>(inner: W) -> Result<zstd::Encoder<'static, W>> {
        Ok(zstd::Encoder::new(inner, 1)?)
    }

    fn read(bytes: &[u8]) -> Result<String> {
        text(zstd::Decoder::new(bytes)?)
    }

    #[test]
    fn a_flush_leaves_a_corrupt_file() {
        let mut bytes = Vec::new();
        release::flush(with_a_row(create(&mut bytes)).unwrap()).unwrap();
        assert!(!bytes.is_empty() && read(&bytes).is_err());
    }

    #[test]
    fn finish_in_with_seals_failed_work() {
        #[scoped]
        fn export(file: File) -> Result {
            #[owned(with = zstd::Encoder::finish)]
            let _out = with_a_row(create(file))?;
            Work::Fails.result()
        }

        let file = NamedTempFile::new().unwrap();
        export(file.reopen().unwrap()).unwrap_err();
        assert_eq!(read(&fs::read(&file).unwrap()).unwrap(), "a row");
    }
}

mod xz {
    use liblzma::{read::XzDecoder, write::XzEncoder};

    use super::*;

    writer! {
        row: "liblzma::write::XzEncoder",
        #[owned(on_success = XzEncoder::finish)]
        XzEncoder<W>
    }

    fn create<W: Write>(inner: W) -> Result<XzEncoder<W>> {
        Ok(XzEncoder::new(inner, 0))
    }

    fn read(bytes: &[u8]) -> Result<String> {
        text(XzDecoder::new(bytes))
    }

    #[test]
    fn a_flush_leaves_the_trailer_to_drop_which_hides_its_errors() {
        assert_loses_an_error(|file| Ok(release::flush(with_a_row(create(file))?)?));
    }
}

mod bzip {
    use bzip2::{Compression, read::BzDecoder, write::BzEncoder};

    use super::*;

    writer! {
        row: "bzip2::write::BzEncoder",
        #[owned(on_success = BzEncoder::finish)]
        BzEncoder<W>
    }

    fn create<W: Write>(inner: W) -> Result<BzEncoder<W>> {
        Ok(BzEncoder::new(inner, Compression::fast()))
    }

    fn read(bytes: &[u8]) -> Result<String> {
        text(BzDecoder::new(bytes))
    }

    #[test]
    fn a_flush_leaves_the_trailer_to_drop_which_hides_its_errors() {
        assert_loses_an_error(|file| Ok(release::flush(with_a_row(create(file))?)?));
    }
}

mod lz4 {
    use lz4_flex::frame::{FrameDecoder, FrameEncoder};

    use super::*;

    writer! {
        row: "lz4_flex::frame::FrameEncoder",
        #[owned(on_success = FrameEncoder::finish)]
        FrameEncoder<W>
    }

    fn create<W: Write>(inner: W) -> Result<FrameEncoder<W>> {
        Ok(FrameEncoder::new(inner))
    }

    fn read(bytes: &[u8]) -> Result<String> {
        text(FrameDecoder::new(bytes))
    }

    #[test]
    fn into_inner_discards_the_last_block() {
        let bytes = with_a_row(create(Vec::new())).unwrap().into_inner();
        assert_eq!(read(&bytes).unwrap_or_default(), "");
    }
}

mod snappy {
    use snap::{read::FrameDecoder, write::FrameEncoder};

    use super::*;

    writer! {
        row: "snap::write::FrameEncoder",
        #[owned(on_success = |out| out.into_inner().map_err(|e| e.into_error()))]
        FrameEncoder<W>
    }

    fn create<W: Write>(inner: W) -> Result<FrameEncoder<W>> {
        Ok(FrameEncoder::new(inner))
    }

    fn read(bytes: &[u8]) -> Result<String> {
        text(FrameDecoder::new(bytes))
    }

    #[test]
    fn drop_hides_its_errors() {
        assert_loses_an_error(|file| with_a_row(create(file)).map(drop));
    }
}

mod br {
    use brotli::{CompressorWriter, Decompressor};

    use super::*;

    writer! {
        row: "brotli::CompressorWriter",
        #[owned(on_success = CompressorWriter::finish)]
        CompressorWriter<W>
    }

    fn create<W: Write>(inner: W) -> Result<CompressorWriter<W>> {
        Ok(CompressorWriter::new(inner, 16 << 10, 1, 16))
    }

    fn read(bytes: &[u8]) -> Result<String> {
        text(Decompressor::new(bytes, 4096))
    }

    #[test]
    fn into_inner_and_drop_hide_their_errors() {
        assert_loses_an_error(|file| Ok(with_a_row(create(file))?.into_inner().flush()?));
        assert_loses_an_error(|file| Ok(release::flush(with_a_row(create(file))?)?));
    }
}

mod base_64 {
    use base64::engine::{GeneralPurpose, general_purpose::STANDARD};
    use base64::{read::DecoderReader, write::EncoderWriter};

    use super::*;

    writer! {
        row: "base64::write::EncoderWriter",
        #[owned(on_success = |mut out| out.finish())]
        EncoderWriter<'static, GeneralPurpose, W>
    }

    fn create<W: Write>(inner: W) -> Result<EncoderWriter<'static, GeneralPurpose, W>> {
        Ok(EncoderWriter::new(inner, &STANDARD))
    }

    fn read(bytes: &[u8]) -> Result<String> {
        text(DecoderReader::new(bytes, &STANDARD))
    }

    #[test]
    fn into_inner_discards_the_last_bytes() {
        assert_eq!(read(&with_a_row(create(Vec::new())).unwrap().into_inner()).unwrap(), "a r");
    }

    #[test]
    fn a_flush_leaves_the_last_bytes_to_drop_which_hides_its_errors() {
        assert_loses_an_error(|file| Ok(release::flush(with_a_row(create(file))?)?));
    }
}

mod records {
    use super::*;

    writer! {
        row: "csv::Writer",
        #[owned(on_success = |out| out.into_inner().map_err(|e| e.into_error()))]
        csv::Writer<W>
    }

    fn create<W: Write>(inner: W) -> Result<csv::Writer<W>> {
        Ok(csv::Writer::from_writer(inner))
    }

    fn write(writer: &mut csv::Writer<impl Write>, piece: &str) -> Result {
        Ok(writer.write_record([piece])?)
    }

    fn read(bytes: &[u8]) -> Result<String> {
        let reader = csv::ReaderBuilder::new().has_headers(false).from_reader(bytes);
        reader.into_records().map(|record| Ok(record?[0].to_owned())).collect()
    }

    #[test]
    fn drop_hides_its_errors() {
        assert_loses_an_error(|file| write(&mut create(file)?, "a row"));
    }
}

mod tarball {
    use super::*;

    writer! {
        row: "tar::Builder",
        #[owned(on_success = tar::Builder::into_inner)]
        tar::Builder<W>
    }

    fn create<W: Write>(inner: W) -> Result<tar::Builder<W>> {
        Ok(tar::Builder::new(inner))
    }

    fn write(archive: &mut tar::Builder<impl Write>, piece: &str) -> Result {
        let mut header = tar::Header::new_gnu();
        header.set_size(piece.len().try_into()?);
        Ok(archive.append_data(&mut header, &piece[..5], piece.as_bytes())?)
    }

    fn read(bytes: &[u8]) -> Result<String> {
        tar::Archive::new(bytes).entries()?.map(|entry| text(entry?)).collect()
    }

    #[test]
    fn finish_loses_the_errors_of_the_inner_writer() {
        #[scoped]
        fn export(file: impl Write) -> Result {
            #[owned(on_success = |mut archive| archive.finish())]
            let archive = create(BufWriter::new(file))?;
            write(archive, "a row")
        }

        assert_loses_an_error(|file| export(file));
    }
}

mod zipped {
    use std::io::{Cursor, Seek};

    use zip::{ZipArchive, ZipWriter, write::SimpleFileOptions};

    use super::*;

    writer! {
        row: "zip::ZipWriter",
        #[owned(on_success = ZipWriter::finish)]
        ZipWriter<W>
    }

    /// Each entry takes a dozen calls, and each fault prints a message that cannot be captured.
    const SWEPT: usize = 2;

    fn create<W: Write + Seek>(inner: W) -> Result<ZipWriter<W>> {
        Ok(ZipWriter::new(inner))
    }

    fn write(archive: &mut ZipWriter<impl Write + Seek>, piece: &str) -> Result {
        archive.start_file(&piece[..5], SimpleFileOptions::default())?;
        super::write(archive, piece)
    }

    fn read(bytes: &[u8]) -> Result<String> {
        let mut archive = ZipArchive::new(Cursor::new(bytes))?;
        (0..archive.len()).map(|index| text(archive.by_index(index)?)).collect()
    }

    #[test]
    fn drop_does_not_return_its_errors() {
        assert_loses_an_error(|file| write(&mut create(file)?, "a row"));
    }
}

fn batch(piece: &str) -> RecordBatch {
    let column: ArrayRef = Arc::new(StringArray::from(vec![piece]));
    RecordBatch::try_from_iter([("text", column)]).unwrap()
}

fn read_parquet(bytes: &[u8]) -> Result<String> {
    use parquet::file::reader::{FileReader, SerializedFileReader};
    use parquet::record::RowAccessor;

    let reader = SerializedFileReader::new(bytes::Bytes::copy_from_slice(bytes))?;
    reader.get_row_iter(None)?.map(|row| Ok(row?.get_string(0)?.clone())).collect()
}

mod parquet_columns {
    use parquet::data_type::ByteArrayType;
    use parquet::file::writer::SerializedFileWriter;
    use parquet::schema::parser::parse_message_type;

    use super::{read_parquet as read, *};

    writer! {
        row: "parquet::file::writer::SerializedFileWriter",
        #[owned(on_success = SerializedFileWriter::into_inner)]
        SerializedFileWriter<W>
    }

    fn create<W: Write + Send>(inner: W) -> Result<SerializedFileWriter<W>> {
        let schema = parse_message_type("message rows { required binary text (UTF8); }")?;
        Ok(SerializedFileWriter::new(inner, schema.into(), Arc::default())?)
    }

    fn write(writer: &mut SerializedFileWriter<impl Write + Send>, piece: &str) -> Result {
        let mut group = writer.next_row_group()?;
        let mut column = group.next_column()?.unwrap();
        column.typed::<ByteArrayType>().write_batch(&[piece.into()], None, None)?;
        column.close()?;
        group.close()?;
        Ok(())
    }

    #[test]
    fn close_drops_the_inner_writer() {
        let message = sweep_failure(|file| Ok(create(file)?.close().map(drop)?));
        assert!(message.contains("dropped the file"), "{message}");
    }
}

mod parquet_batches {
    use parquet::arrow::ArrowWriter;

    use super::{read_parquet as read, *};

    writer! {
        row: "parquet::arrow::ArrowWriter",
        #[owned(on_success = ArrowWriter::into_inner)]
        ArrowWriter<W>
    }

    fn create<W: Write + Send>(inner: W) -> Result<ArrowWriter<W>> {
        Ok(ArrowWriter::try_new(inner, batch("").schema(), None)?)
    }

    fn write(writer: &mut ArrowWriter<impl Write + Send>, piece: &str) -> Result {
        Ok(writer.write(&batch(piece))?)
    }

    #[test]
    fn close_drops_the_inner_writer() {
        let message = sweep_failure(|file| Ok(create(file)?.close().map(drop)?));
        assert!(message.contains("dropped the file"), "{message}");
    }
}

mod async_parquet {
    use parquet::arrow::AsyncArrowWriter;

    use super::{read_parquet as read, *};

    async_writer! {
        row: "parquet::arrow::AsyncArrowWriter",
        #[owned(
            async,
            on_success = async |mut out| out.finish().await.map(|_| out.into_inner()),
            on_abandon = drop,
        )]
        AsyncArrowWriter<W>
    }

    fn create<W: AsyncInner>(inner: W) -> Result<AsyncArrowWriter<W>> {
        Ok(AsyncArrowWriter::try_new(inner, batch("").schema(), None)?)
    }

    async fn write(writer: &mut AsyncArrowWriter<impl AsyncInner>, piece: &str) -> Result {
        Ok(writer.write(&batch(piece)).await?)
    }

    #[tokio::test]
    async fn into_inner_discards_the_rows() {
        let mut writer = create(Vec::new()).unwrap();
        write(&mut writer, "a row").await.unwrap();
        assert_eq!(writer.into_inner(), b"");
    }
}

mod async_gzip {
    use async_compression::tokio::write::GzipEncoder;
    use tokio::io::AsyncWriteExt;

    use super::*;

    async_writer! {
        row: "async_compression::tokio::write::GzipEncoder",
        #[owned(
            async,
            on_success = async |mut out| out.shutdown().await.map(|()| out.into_inner()),
            on_abandon = drop,
        )]
        GzipEncoder<W>
    }

    fn create<W: AsyncInner>(inner: W) -> Result<GzipEncoder<W>> {
        Ok(GzipEncoder::with_quality(inner, async_compression::Level::Fastest))
    }

    async fn write(writer: &mut GzipEncoder<impl AsyncInner>, piece: &str) -> Result {
        Ok(writer.write_all(piece.as_bytes()).await?)
    }

    fn read(bytes: &[u8]) -> Result<String> {
        text(flate2::read::GzDecoder::new(bytes))
    }

    #[tokio::test]
    async fn a_flush_writes_no_trailer() {
        let mut writer = create(Vec::new()).unwrap();
        write(&mut writer, "a row").await.unwrap();
        writer.flush().await.unwrap();
        assert!(read(&writer.into_inner()).is_err());
    }
}
