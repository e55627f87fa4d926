package bygg.javac;

import com.sun.tools.javac.code.Symbol;
import com.sun.tools.javac.code.Type;
import com.sun.tools.javac.code.TypeTag;
import com.sun.tools.javac.code.Types;
import com.sun.tools.javac.util.Context;
import com.sun.tools.javac.util.Log;
import com.sun.tools.javac.util.Name;
import com.sun.tools.javac.util.Names;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import javax.tools.JavaFileObject;

/**
 * Notices when javac must choose between two interfaces: as it infers a type such as A & B, or calls a method that both
 * declare. Older releases take the one whose name they met first, anywhere in the compile. The choice shows in the code, so
 * a compile of fewer files may give other bytes.
 */
final class OrderWatchingTypes extends Types {
  /** javac knows these names before it reads any file. */
  private static final Set<String> PREDEFINED = Set.of("java.io.Serializable", "java.lang.Cloneable", "java.lang.Comparable");

  private final Context context;
  private final Set<String> ordered;
  private Boolean ordersByArrival;

  private OrderWatchingTypes(Context context, Set<String> ordered) {
    super(context);
    this.context = context;
    this.ordered = ordered;
  }

  static void preRegister(Context context, Set<String> ordered) {
    context.put(typesKey, (Context.Factory<Types>) given -> new OrderWatchingTypes(given, ordered));
  }

  /** An override of a method that javac no longer has would silently see nothing. */
  static void checkLinkage() {
    try {
      Types.class.getMethod("lub", Type[].class);
      Types.class.getMethod("glb", Type.class, Type.class);
      Types.class.getMethod("wildUpperBound", Type.class);
      Types.class.getMethod("mergeAbstracts", com.sun.tools.javac.util.List.class, Type.class, boolean.class);
    } catch (NoSuchMethodException error) {
      throw new LinkageError(error.toString());
    }
  }

  @Override
  public Type lub(Type... types) {
    return watched(super.lub(types));
  }

  @Override
  public Type glb(Type one, Type other) {
    return watched(super.glb(one, other));
  }

  @Override
  public Type wildUpperBound(Type type) {
    WildcardWatchingReader.noteUseOf(type);
    return super.wildUpperBound(type);
  }

  @Override
  public Optional<Symbol> mergeAbstracts(com.sun.tools.javac.util.List<Symbol> methods, Type site, boolean checksSignatures) {
    Optional<Symbol> merged = super.mergeAbstracts(methods, site, checksSignatures);
    if (merged.isEmpty() || !ordersByArrival()) return merged;
    Symbol chosen = merged.get().baseSymbol();
    // A call names the receiver's class, unless that is no single one.
    boolean namesOwner = site.isCompound() || !site.hasTag(TypeTag.CLASS);
    for (Symbol other : methods) {
      if (other.owner == chosen.owner || !isSameType(resultOf(chosen, site), resultOf(other, site))) continue;
      if (namesOwner || !isSameType(chosen.erasure(this), other.erasure(this))) noteChoice(chosen.owner.type, other.owner.type);
    }
    return merged;
  }

  private Type resultOf(Symbol method, Type site) {
    return erasure(memberType(site, method).getReturnType());
  }

  private Type watched(Type type) {
    if (type == null || !type.isIntersection() || !ordersByArrival()) return type;
    List<Type> parts = new ArrayList<>(interfaces(type));
    boolean hasClass = supertype(supertype(type)) != Type.noType;
    for (int i = 0; i < parts.size(); i++) {
      for (Type other : parts.subList(i + 1, parts.size())) {
        Type one = parts.get(i);
        // The first part is the type's erasure, and a call goes to the first part that has the method.
        if ((i > 0 || hasClass) && Collections.disjoint(methodsOf(one), methodsOf(other))) continue;
        noteChoice(one, other);
      }
    }
    return type;
  }

  private void noteChoice(Type one, Type other) {
    if (rank(one) != rank(other) || isPredefined(one) || isPredefined(other)) return;
    JavaFileObject file = Log.instance(context).currentSourceFile();
    // The names of sources come first, in the order of the files. Any edit may change the order of other names.
    boolean isFixed = (isSource(one) || isSource(other)) && !hasSimpleName(one) && !hasSimpleName(other);
    ordered.add(file != null && isFixed ? Path.of(file.toUri()).toString() : "");
  }

  private boolean ordersByArrival() {
    if (ordersByArrival == null) {
      Names names = Names.instance(context);
      Name first = names.fromString("\0 2"), second = names.fromString("\0 1"), third = names.fromString("\0 3");
      ordersByArrival = first.compareTo(second) > 0 == first.compareTo(third) > 0;
    }
    return ordersByArrival;
  }

  private static boolean isPredefined(Type type) {
    return PREDEFINED.contains(type.tsym.getQualifiedName().toString());
  }

  /** Outside a package, a class's whole name is a word that the parser may meet anywhere. */
  private static boolean hasSimpleName(Type type) {
    return type.tsym.getQualifiedName() == type.tsym.name;
  }

  private static boolean isSource(Type type) {
    JavaFileObject file = type.tsym.outermostClass().classfile;
    return file == null || file.getKind() == JavaFileObject.Kind.SOURCE;
  }

  private Set<Name> methodsOf(Type type) {
    Set<Name> found = new HashSet<>();
    for (Symbol member : type.tsym.members().getSymbols()) if (member instanceof Symbol.MethodSymbol) found.add(member.name);
    for (Type inherited : interfaces(type)) found.addAll(methodsOf(inherited));
    return found;
  }
}
