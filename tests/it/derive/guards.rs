//! What the methods of a `#[guarded]` impl do once their owner is disposed.

use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Poll;

use async_trait::async_trait;
use dispose_core::{ObjectDisposed, prelude::*};
use futures_lite::future::block_on;

use crate::support::catch;

#[derive(Disposable, Default)]
struct Door {
    knocks: u8,
    disposed: DisposeFlag,
}

fn closed() -> Door {
    let mut door = Door::default();
    door.dispose().unwrap();
    door
}

type Answer<T> = Result<T, ObjectDisposed>;
const REFUSAL: &str = "cannot use `Door`: it has been disposed";

mod lookalike {
    pub type Result<T> = Option<T>;
}

#[guarded]
impl Door {
    fn by_alias(&self) -> Answer<u8> {
        Ok(1)
    }

    fn by_io(&mut self) -> io::Result<u8> {
        Ok(1)
    }

    fn polled(self: Pin<&mut Self>) -> Poll<io::Result<u8>> {
        Poll::Ready(Ok(1))
    }

    async fn awaited(&self) -> Result<u8, Box<dyn std::error::Error>> {
        Ok(1)
    }

    fn consumed(self) -> Answer<u8> {
        Ok(1)
    }

    fn boxed(self: Box<Self>) -> Answer<u8> {
        Ok(1)
    }

    fn counted(self: Rc<Self>) -> Answer<u8> {
        Ok(1)
    }

    fn shared(self: &Arc<Self>) -> Answer<u8> {
        Ok(1)
    }

    fn opaque<T: Into<u8>>(&self, one: T) -> Answer<impl Iterator<Item = u8>> {
        Ok([one.into()].into_iter())
    }

    fn knock(&mut self) {
        self.knocks += 1;
    }

    fn only_spelt_result(&self) -> lookalike::Result<u8> {
        Some(1)
    }

    fn generic<T>(&self, value: T) -> T {
        value
    }

    async fn awaited_plain(&self) -> u8 {
        1
    }

    #[guard(or = self.knocks + late)]
    fn handler(&self, late: u8) -> u8 {
        u8::from(late == 0)
    }

    #[guard(skip)]
    fn knocks(&self) -> u8 {
        self.knocks
    }
}

#[test]
fn a_method_that_returns_a_result_gives_object_disposed() {
    fn answers(door: fn() -> Door) -> [Result<u8, String>; 9] {
        let Poll::Ready(polled) = Pin::new(&mut door()).polled() else { unreachable!() };
        [
            door().by_alias().map_err(|it| it.to_string()),
            door().by_io().map_err(|it| it.to_string()),
            polled.map_err(|it| it.to_string()),
            block_on(door().awaited()).map_err(|it| it.to_string()),
            door().consumed().map_err(|it| it.to_string()),
            Box::new(door()).boxed().map_err(|it| it.to_string()),
            Rc::new(door()).counted().map_err(|it| it.to_string()),
            Arc::new(door()).shared().map_err(|it| it.to_string()),
            door().opaque(true).map(Iterator::sum).map_err(|it| it.to_string()),
        ]
    }

    assert_eq!(answers(Door::default).to_vec(), vec![Ok(1); 9]);
    assert_eq!(answers(closed).to_vec(), vec![Err(REFUSAL.to_owned()); 9]);
}

#[test]
fn any_other_method_panics_before_its_body_runs() {
    let mut door = closed();
    assert_eq!(catch(|| door.knock()).unwrap_err(), REFUSAL);
    assert_eq!(catch(|| door.only_spelt_result()).unwrap_err(), REFUSAL);
    assert_eq!(catch(|| door.generic(1)).unwrap_err(), REFUSAL);
    assert_eq!(catch(|| block_on(door.awaited_plain())).unwrap_err(), REFUSAL);
    assert_eq!(door.knocks(), 0);
}

#[test]
fn or_gives_its_value_only_once_disposed() {
    let mut door = Door::default();
    door.knock();
    assert_eq!(door.handler(10), 0);
    door.dispose().unwrap();
    assert_eq!(door.handler(10), 11);
}

#[guarded]
impl io::Read for &Door {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Ok(0)
    }
}

#[test]
fn a_trait_impl_is_guarded_even_through_an_associated_type() {
    trait Open {
        type Output;
        fn open(&self) -> Self::Output;
    }

    #[guarded]
    impl Open for Door {
        type Output = Answer<()>;

        fn open(&self) -> Self::Output {
            Ok(())
        }
    }

    assert!(Door::default().open().is_ok() && closed().open().is_err());
    assert_eq!(io::read_to_string(&closed()).unwrap_err().to_string(), REFUSAL);
}

#[test]
fn async_trait_works_above_and_below() {
    macro_rules! check {
        ($(#[$attribute:meta])*) => {{
            #[async_trait]
            trait Service {
                async fn call(&self, n: u8) -> Answer<u8>;
                async fn late(&self, n: u8) -> u8;
                async fn plain(&self);
            }

            $(#[$attribute])*
            impl Service for Door {
                async fn call(&self, n: u8) -> Answer<u8> {
                    Ok(n + self.knocks)
                }

                #[guard(or = n + self.knocks)]
                async fn late(&self, n: u8) -> u8 {
                    n - n
                }

                async fn plain(&self) {}
            }

            assert_eq!(block_on(Door::default().call(1)), Ok(1));
            assert!(block_on(closed().call(1)).is_err());
            assert_eq!((block_on(Door::default().late(2)), block_on(closed().late(2))), (0, 2));
            assert_eq!(catch(|| block_on(closed().plain())).unwrap_err(), REFUSAL);
        }};
    }
    check!(#[guarded] #[async_trait]);
    check!(#[async_trait] #[guarded]);
}

macro_rules! methods {
    ($this:ident, $output:ty, $body:block, $item:item) => {
        #[guarded]
        impl Door {
            fn in_parts(&$this) -> $output $body
            $item
        }
    };
}
methods!(
    self,
    Answer<u8>,
    { Ok(self.knocks) },
    fn whole(&self) -> Answer<u8> {
        Ok(0)
    }
);

#[test]
fn methods_from_macro_rules_are_guarded() {
    assert_eq!((Door::default().in_parts(), Door::default().whole()), (Ok(0), Ok(0)));
    assert!(closed().in_parts().is_err() && closed().whole().is_err());
}

#[test]
fn a_string_given_to_or_is_a_string() {
    #[derive(Disposable)]
    struct Gone(#[owned] Slot<()>);

    #[guarded]
    impl Gone {
        #[guard(or = "stringify!(code)")]
        fn name(&self) -> &str {
            "live"
        }
    }

    let mut gone = Gone(().into());
    gone.dispose().unwrap();
    assert_eq!(gone.name(), "stringify!(code)");
}
