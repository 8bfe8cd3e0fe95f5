//! The examples below the tables.

mod layers {
    include!(concat!(env!("OUT_DIR"), "/crates_layers.rs"));

    use std::fs;

    use dispose_core::testing::assert_no_lost_errors;
    use tempfile::{TempDir, tempdir};

    use crate::support::{files, pieces};

    fn source() -> TempDir {
        let directory = tempdir().unwrap();
        fs::write(directory.path().join("rows"), pieces(20).concat()).unwrap();
        directory
    }

    fn assert_whole(bytes: &[u8]) {
        // The reader of tar would stop before gzip's trailer.
        let mut tar = Vec::new();
        io::copy(&mut flate2::read::GzDecoder::new(bytes), &mut tar).unwrap();
        let unpacked = tempdir().unwrap();
        tar::Archive::new(&tar[..]).unpack(&unpacked).unwrap();
        assert!(files(&unpacked) == files(&source()));
    }

    #[test]
    fn every_error_passes_through_the_layers() {
        let source = source();
        assert_whole(&assert_no_lost_errors(|mut file| {
            pack(source.path(), &mut file)?;
            file.release()
        }));
    }

    #[test]
    fn the_readmes_archive_is_whole_and_returns_a_full_disk() {
        #[scoped]
        fn pack(directory: &Path, file: fs::File) -> io::Result<()> {
            #[owned(on_success = |tar| tar.into_inner()?.finish().map(release::sync))]
            let tar = tar::Builder::new(GzEncoder::new(file, Compression::default()));
            tar.append_dir_all(".", directory)
        }

        let attribute = r"on_success = \|tar\| tar.into_inner()?.finish().map(release::sync)";
        assert!(include_str!("../../../README.md").contains(attribute));
        let (source, archive) = (source(), tempfile::NamedTempFile::new().unwrap());
        pack(source.path(), archive.reopen().unwrap()).unwrap();
        assert_whole(&fs::read(archive).unwrap());
        let full = pack(source.path(), fs::File::create("/dev/full").unwrap());
        assert_eq!(full.unwrap_err().kind(), io::ErrorKind::StorageFull);
    }

    #[test]
    fn only_a_whole_archive_replaces_the_target() {
        let (source, directory) = (source(), tempdir().unwrap());
        let target = directory.path().join("archive");
        fs::write(&target, "old").unwrap();

        let broken = source.path().join("broken");
        std::os::unix::fs::symlink("nowhere", &broken).unwrap();
        publish(source.path(), &target).unwrap_err();
        assert_eq!(files(&directory), ["archive: old"]);

        fs::remove_file(broken).unwrap();
        publish(source.path(), &target).unwrap();
        assert_whole(&fs::read(target).unwrap());
    }
}

mod box_writer {
    include!(concat!(env!("OUT_DIR"), "/crates_a_format_that_is_chosen_at_run_time.rs"));

    use std::fs::{self, File};

    use dispose_core::testing::assert_no_lost_errors;

    use crate::support::{Work, pieces};

    #[test]
    fn each_format_returns_every_error_and_reads_back_whole() {
        let pieces = pieces(50);
        let rows: Vec<_> = pieces.iter().map(String::as_str).collect();
        let plain = assert_no_lost_errors(|file| export(&rows, false, file));
        assert!(plain == (rows.join("\n") + "\n").as_bytes());
        let compressed = assert_no_lost_errors(|file| export(&rows, true, file));
        assert!(zstd::decode_all(&compressed[..]).unwrap() == plain);
    }

    #[test]
    fn each_format_fails_on_a_full_disk() {
        for compress in [false, true] {
            let error = export(&["a row"], compress, File::create("/dev/full").unwrap());
            assert_eq!(error.unwrap_err().kind(), io::ErrorKind::StorageFull);
        }
    }

    #[test]
    fn a_boxed_encoder_is_sealed_only_after_whole_work() {
        for work in [Some(Work::Succeeds), Some(Work::Fails), None] {
            let file = tempfile::NamedTempFile::new().unwrap();
            let encoder = zstd::Encoder::new(file.reopen().unwrap(), 1).unwrap();
            let mut out =
                BoxWriter::with(encoder, release::by_outcome(zstd::Encoder::finish, drop));
            out.write_all(b"a row").and_then(|()| out.flush()).unwrap();
            match work {
                Some(work) => drop(Slot::new(out).dispose_after(work.result())),
                None => drop(out),
            }
            let read = zstd::decode_all(&fs::read(&file).unwrap()[..]).ok();
            assert_eq!(read, (work == Some(Work::Succeeds)).then(|| b"a row".to_vec()));
        }
    }

    #[test]
    fn an_encoder_in_an_ordinary_box_is_left_unreadable() {
        let mut bytes = Vec::new();
        let mut out: Box<dyn Write> = Box::new(zstd::Encoder::new(&mut bytes, 1).unwrap());
        out.write_all(b"a row").unwrap();
        out.release().unwrap();
        assert!(zstd::decode_all(&bytes[..]).is_err());
    }
}
