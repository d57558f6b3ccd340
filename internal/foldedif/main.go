// Foldedif reports each statement that is folded into an if or a switch whose
// condition is about something else. Such a statement is easy to miss:
//
//	if w.headed = false; len(w.buffer) > 0 {
//
// An opening statement may stay if the condition tests its result:
//
//	if value, found := table[key]; found {
//	if size, err = f.Write(data); err != nil {
//
// Usage: foldedif FILE...
package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"slices"
)

func main() {
	status := 0
	files := token.NewFileSet()
	for _, path := range os.Args[1:] {
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(2)
		}
		for _, statement := range foldedStatements(file) {
			fmt.Printf("%s: put this statement on a line of its own\n", files.Position(statement.Pos()))
			status = 1
		}
	}
	os.Exit(status)
}

// foldedStatements returns the opening statements that their conditions do not test.
func foldedStatements(file *ast.File) (folded []ast.Stmt) {
	for node := range ast.Preorder(file) {
		opening, conditions := openingAndConditions(node)
		if opening != nil && !mentionsAny(conditions, resultsOf(opening)) {
			folded = append(folded, opening)
		}
	}
	return folded
}

func openingAndConditions(node ast.Node) (opening ast.Stmt, conditions []ast.Expr) {
	switch node := node.(type) {
	case *ast.IfStmt:
		return node.Init, []ast.Expr{node.Cond}
	case *ast.SwitchStmt:
		if node.Tag != nil {
			return node.Init, []ast.Expr{node.Tag}
		}
		for _, clause := range node.Body.List {
			conditions = append(conditions, clause.(*ast.CaseClause).List...)
		}
		return node.Init, conditions
	}
	return nil, nil
}

// resultsOf returns the variables in which a statement leaves a result to be tested.
// A statement that updates something, such as a field, a sum or a list, has none.
func resultsOf(statement ast.Stmt) (names []string) {
	assignment, ok := statement.(*ast.AssignStmt)
	if !ok {
		return nil
	}
	declares := assignment.Tok == token.DEFINE
	takesResult := assignment.Tok == token.ASSIGN && len(assignment.Rhs) == 1 && yieldsResult(assignment.Rhs[0])
	if !declares && !takesResult {
		return nil
	}
	for _, target := range assignment.Lhs {
		if variable, ok := target.(*ast.Ident); ok {
			names = append(names, variable.Name)
		}
	}
	return names
}

func yieldsResult(value ast.Expr) bool {
	switch value := value.(type) {
	case *ast.CallExpr:
		function, isNamed := value.Fun.(*ast.Ident)
		return !isNamed || function.Name != "append"
	case *ast.IndexExpr, *ast.TypeAssertExpr:
		return true
	}
	return false
}

func mentionsAny(conditions []ast.Expr, names []string) bool {
	for _, condition := range conditions {
		for node := range ast.Preorder(condition) {
			if name, ok := node.(*ast.Ident); ok && slices.Contains(names, name.Name) {
				return true
			}
		}
	}
	return false
}
