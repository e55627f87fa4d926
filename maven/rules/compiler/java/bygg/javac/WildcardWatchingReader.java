package bygg.javac;

import com.sun.tools.javac.code.Symbol;
import com.sun.tools.javac.code.Symbol.ClassSymbol;
import com.sun.tools.javac.code.Symtab;
import com.sun.tools.javac.code.Type;
import com.sun.tools.javac.jvm.ClassReader;
import com.sun.tools.javac.util.Context;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import javax.tools.JavaFileObject;

/**
 * Finds the classes of an earlier compile for which a stub cannot stand. In a source, javac gives the wildcard in
 * Box&lt;?&gt; the bound of Box's parameter. In a class file it gives it none, and may then infer other types.
 */
final class WildcardWatchingReader extends ClassReader {
  private final Context context;
  private final Predicate<JavaFileObject> isEarlier;
  private final Set<String> needed;

  private WildcardWatchingReader(Context context, Predicate<JavaFileObject> isEarlier, Set<String> needed) {
    super(context);
    this.context = context;
    this.isEarlier = isEarlier;
    this.needed = needed;
  }

  static void preRegister(Context context, Predicate<JavaFileObject> isEarlier, Set<String> needed) {
    context.put(classReaderKey, (Context.Factory<ClassReader>) given -> new WildcardWatchingReader(given, isEarlier, needed));
  }

  /** To be called whenever javac takes the upper bound of a type. */
  static void noteUseOf(Type type) {
    Type bound = type instanceof Type.WildcardType ? ((Type.WildcardType) type).bound : null;
    if (bound instanceof MissingBound) ((MissingBound) bound).noteUse();
  }

  @Override
  public void readClassFile(ClassSymbol owner) {
    super.readClassFile(owner);
    if (!isEarlier.test(owner.classfile)) return;
    Type.ClassType type = (Type.ClassType) owner.type;
    markBounds(type.typarams_field, owner);
    mark(type.supertype_field, owner);
    markAll(type.interfaces_field, owner);
    for (Symbol member : owner.members_field.getSymbols()) if (!(member instanceof ClassSymbol)) mark(member.type, owner);
    for (Object component : componentsOf(owner)) mark(((Symbol) component).type, owner);
  }

  private void mark(Type type, ClassSymbol owner) {
    if (type instanceof Type.WildcardType) mark(((Type.WildcardType) type).type, owner);
    else if (type instanceof Type.ArrayType) mark(((Type.ArrayType) type).elemtype, owner);
    else if (type instanceof Type.IntersectionClassType) markAll(((Type.IntersectionClassType) type).getComponents(), owner);
    else if (type instanceof Type.ClassType) markArguments((Type.ClassType) type, owner);
    else if (type instanceof Type.ForAll) {
      markBounds(((Type.ForAll) type).tvars, owner);
      mark(((Type.ForAll) type).qtype, owner);
    } else if (type instanceof Type.MethodType) {
      markAll(type.getParameterTypes(), owner);
      mark(type.getReturnType(), owner);
    }
  }

  private void markAll(List<Type> types, ClassSymbol owner) {
    if (types != null) for (Type type : types) mark(type, owner);
  }

  private void markBounds(List<Type> variables, ClassSymbol owner) {
    if (variables != null) for (Type variable : variables) mark(variable.getUpperBound(), owner);
  }

  private void markArguments(Type.ClassType type, ClassSymbol owner) {
    // A class's own type, which javac also uses for a class without parameters, has no wildcard.
    if (type == type.tsym.type || type.typarams_field == null) return;
    int index = 0;
    for (Type argument : type.typarams_field) {
      if (argument.isSuperBound() && argument instanceof Type.WildcardType) ((Type.WildcardType) argument).bound = new MissingBound(owner, type.tsym, index);
      mark(argument, owner);
      index++;
    }
    // A subclass loads a class to find its outer type, which is forbidden now. That type then gets its bounds from javac.
    if (type.getClass() == Type.ClassType.class) mark(type.getEnclosingType(), owner);
  }

  private void need(ClassSymbol owner) {
    needed.add(owner.flatname.toString().replace('.', '/') + ".class");
  }

  private static List<?> componentsOf(ClassSymbol type) {
    try {
      return (List<?>) ClassSymbol.class.getMethod("getRecordComponents").invoke(type);
    } catch (ReflectiveOperationException hasNoRecords) {
      return List.of();
    }
  }

  /** Bounds a wildcard by Object, as no bound does. It goes with each copy that javac makes of the wildcard. */
  private final class MissingBound extends Type.TypeVar {
    private final ClassSymbol owner;
    private final Symbol generic;
    private final int index;

    MissingBound(ClassSymbol owner, Symbol generic, int index) {
      super(new Symbol.TypeVariableSymbol(0, owner.name, null, owner), Symtab.instance(context).objectType, Symtab.instance(context).botType);
      this.owner = owner;
      this.generic = generic;
      this.index = index;
    }

    void noteUse() {
      List<Type> parameters = generic.isCompleted() ? generic.type.getTypeArguments() : List.of();
      Type bound = index < parameters.size() ? parameters.get(index).getUpperBound() : null;
      if (bound == null || bound.tsym != getUpperBound().tsym) need(owner);
    }
  }
}
