//! The `#[boxed]` attribute.

use proc_macro::TokenStream;
use quote::{ToTokens, format_ident};
use syn::visit_mut::{self, VisitMut};
use syn::{
    Block, FnArg, GenericParam, Generics, Ident, ImplItem, Item, Lifetime, LifetimeParam,
    ParenthesizedGenericArguments, PatIdent, Receiver, ReturnType, Signature, Type, TypeBareFn, TypeImplTrait,
    TypeReference, parse_macro_input, parse_quote,
};

/// Makes an `async fn`, or each one in an `impl` block, return a boxed future. Callers do not change.
///
/// A plain `async fn` is checked and compiled again, with all that it awaits, wherever it is awaited. A boxed one is
/// compiled once, for one allocation a call. `async-trait` does the same, but only for traits.
///
/// A function with `impl Trait` in its signature is left alone. A result that borrows must name its lifetime.
#[proc_macro_attribute]
pub fn boxed(_: TokenStream, item: TokenStream) -> TokenStream {
    let mut item = parse_macro_input!(item as Item);
    match &mut item {
        Item::Fn(function) => box_future(&mut function.sig, &mut function.block, &Generics::default()),
        Item::Impl(block) => {
            for member in &mut block.items {
                if let ImplItem::Fn(method) = member {
                    box_future(&mut method.sig, &mut method.block, &block.generics);
                }
            }
        }
        other => return syn::Error::new_spanned(other, "expected a function or an impl").to_compile_error().into(),
    }
    item.into_token_stream().into()
}

/// `outer` are the generics of the `impl` block.
fn box_future(signature: &mut Signature, body: &mut Block, outer: &Generics) {
    let mut arguments = Arguments::default();
    let mut inputs = signature.inputs.clone();
    inputs.iter_mut().for_each(|input| arguments.visit_fn_arg_mut(input));
    arguments.has_impl_trait |= returns_impl_trait(signature);
    if signature.asyncness.is_none() || arguments.has_impl_trait {
        return;
    }
    signature.asyncness = None;
    signature.inputs = inputs;

    // The future may borrow from every argument.
    let generics = &mut signature.generics;
    for lifetime in arguments.lifetimes.iter().rev() {
        generics.params.insert(0, parse_quote!(#lifetime));
    }
    for parameter in &mut generics.params {
        match parameter {
            GenericParam::Lifetime(it) => it.bounds.push(parse_quote!('future)),
            GenericParam::Type(it) => it.bounds.push(parse_quote!('future)),
            GenericParam::Const(_) => {}
        }
    }
    for LifetimeParam { lifetime, .. } in outer.lifetimes() {
        generics.make_where_clause().predicates.push(parse_quote!(#lifetime: 'future));
    }
    if matches!(signature.inputs.first(), Some(FnArg::Receiver(_))) {
        generics.make_where_clause().predicates.push(parse_quote!(Self: 'future));
    }
    generics.params.insert(0, parse_quote!('future));

    let output: Type = match &signature.output {
        ReturnType::Default => parse_quote!(()),
        ReturnType::Type(_, output) => (**output).clone(),
    };
    signature.output = parse_quote!(-> ::std::pin::Pin<Box<dyn Future<Output = #output> + Send + 'future>>);

    let names = arguments.names;
    let statements = &body.stmts;
    *body = parse_quote!({
        Box::pin(async move {
            // Gives `?` and `return` their type.
            if let Some(output) = None::<#output> {
                return output;
            }
            // An argument that the body never mentions, such as a permit, still lives until the end.
            #(let _ = &#names;)*
            #(#statements)*
        })
    });
}

fn returns_impl_trait(signature: &Signature) -> bool {
    let mut seen = Arguments::default();
    seen.visit_return_type_mut(&mut signature.output.clone());
    seen.has_impl_trait
}

/// Names the elided lifetimes in a function's arguments, and notes what it meets.
#[derive(Default)]
struct Arguments {
    lifetimes: Vec<Lifetime>,
    names: Vec<Ident>,
    has_impl_trait: bool,
}

impl Arguments {
    fn new_lifetime(&mut self) -> Lifetime {
        let name = format_ident!("argument{}", self.lifetimes.len());
        let lifetime = Lifetime { apostrophe: name.span(), ident: name };
        self.lifetimes.push(lifetime.clone());
        lifetime
    }
}

impl VisitMut for Arguments {
    fn visit_receiver_mut(&mut self, receiver: &mut Receiver) {
        match &mut receiver.reference {
            Some((_, lifetime @ None)) => *lifetime = Some(self.new_lifetime()),
            Some(_) => {}
            None => self.visit_type_mut(&mut receiver.ty),
        }
    }

    fn visit_type_reference_mut(&mut self, reference: &mut TypeReference) {
        reference.lifetime.get_or_insert_with(|| parse_quote!('_));
        visit_mut::visit_type_reference_mut(self, reference);
    }

    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if lifetime.ident == "_" {
            *lifetime = self.new_lifetime();
        }
    }

    /// The references in `Fn(&T)` and `fn(&T)` belong to each call of it.
    fn visit_parenthesized_generic_arguments_mut(&mut self, _: &mut ParenthesizedGenericArguments) {}

    fn visit_type_bare_fn_mut(&mut self, _: &mut TypeBareFn) {}

    fn visit_type_impl_trait_mut(&mut self, _: &mut TypeImplTrait) {
        self.has_impl_trait = true;
    }

    fn visit_pat_ident_mut(&mut self, pattern: &mut PatIdent) {
        self.names.push(pattern.ident.clone());
    }
}
